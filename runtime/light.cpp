// The files that hold no detector, compiled together, since parsing Eigen takes most of their time.
// NOLINTBEGIN(bugprone-suspicious-include)
#include "receivers/calls.cpp"
#include "receivers/options.cpp"
#include "receivers/receiver.cpp"
#include "receivers/study.cpp"
#include "scenes/array.cpp"
#include "scenes/channel_file.cpp"
#include "scenes/naming.cpp"
#include "scenes/open_scene.cpp"
#include "scenes/pieces.cpp"
#include "scenes/read_scene.cpp"
#include "scenes/recording.cpp"
#include "scenes/scene.cpp"
#include "scenes/sent_packets.cpp"
#include "scenes/variables.cpp"
// NOLINTEND(bugprone-suspicious-include)
