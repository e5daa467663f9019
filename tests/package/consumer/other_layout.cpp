// Built for other packs than grantfree::compiled, as with another -march. It must not link.
#include <grantfree/model/cell.hpp>

int main() {}
