// The files that hold no detector, compiled together, since parsing Eigen takes most of their time.
// NOLINTBEGIN(bugprone-suspicious-include)
#include "array.cpp"
#include "calls.cpp"
#include "channel_file.cpp"
#include "naming.cpp"
#include "open_scene.cpp"
#include "options.cpp"
#include "pieces.cpp"
#include "read_scene.cpp"
#include "receiver.cpp"
#include "recording.cpp"
#include "scene.cpp"
#include "sent_packets.cpp"
#include "study.cpp"
#include "variables.cpp"
// NOLINTEND(bugprone-suspicious-include)
