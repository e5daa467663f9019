// What is compiled once for each precision, since it holds every detector.
#pragma once

#include "options.hpp"
#include "receiver.hpp"
#include "study.hpp"

namespace runtime {

template <class Real>
struct Engine {
    static std::unique_ptr<Receiver> receiver(const Recipe& recipe);
    static Experiment experiment(const Study& study);
};

extern template struct Engine<float>;
extern template struct Engine<double>;

/// Calls use(Engine<Real>{}) for the precision that is named.
template <class Use>
auto in_precision(const std::string& name, const Use& use) {
    grantfree::SettingRange::one_of({"double", "float", "single"}).require("precision", name);
    return name == "double" ? use(Engine<double>{}) : use(Engine<float>{});
}

/// Learning works in double whatever the precision.
grantfree::LearntModel learn_model(const Recipe& recipe, const SlotStack& slots, int threads,
                                   const Progress& progress);

/// In words, if these slots show one on a grid. It takes a fraction of the time of
/// learning.
std::optional<std::string> slip_on_grid(const Cell& cell, const SlotStack& slots);

/// Adds to the recipe's model what these slots' payloads show.
grantfree::LearntModel with_payloads(const Recipe& recipe, const SlotStack& slots,
                                     const SlotStack& payloads, const grantfree::PacketCode& code,
                                     int threads, const Progress& progress);

} // namespace runtime
