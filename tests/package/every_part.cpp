// For compilers that Catch2 is not installed for.
#ifdef _WIN32
#include <windows.h> // with all its macros, as a user's program may have it
#endif

#include "support/every_part.hpp"

#include <iostream>

int main() {
    int status = 0;
    for (const auto& failures :
         {support::EveryPart<float>::failures(), support::EveryPart<double>::failures()}) {
        for (const std::string& part : failures) {
            std::cerr << "Wrong result: " << part << '\n';
            status = 1;
        }
    }
    return status;
}
