#include "support/catch.hpp"
#include "support/every_part.hpp"

TEMPLATE_TEST_CASE("Every part works with this build's packs", "[every-part]", float, double) {
    CHECK(support::EveryPart<TestType>::failures() == std::vector<std::string>());
}
