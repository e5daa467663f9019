#include "engine_impl.hpp"

template struct binding::Engine<float>;
