// Qt and Windows define these words as macros. Each public header includes this first and
// restore_macros.hpp last, so neither has an include guard.

#if defined(__GNUC__) && !defined(__cpp_exceptions)
// Unlike #error, this ends the compilation.
#include <grantfree needs exceptions: remove -fno-exceptions>
#endif

#pragma push_macro("slots")
#pragma push_macro("signals")
#pragma push_macro("min")
#pragma push_macro("max")
#pragma push_macro("near")
#pragma push_macro("far")
#pragma push_macro("small")
#undef slots
#undef signals
#undef min
#undef max
#undef near
#undef far
#undef small
