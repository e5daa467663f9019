#include "engine_impl.hpp"

template struct runtime::Engine<float>;
