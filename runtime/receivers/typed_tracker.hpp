// A Tracker in one precision.
#pragma once

#include "../results/results.hpp"
#include "../scenes/variables.hpp"
#include "any_packet_receiver.hpp"
#include "checkup.hpp"
#include "grouped_slots.hpp"

namespace runtime {

using grantfree::detail::checked_slots;
using grantfree::detail::Question;
using grantfree::detail::spread_slots;
using grantfree::detail::Stretch;
using grantfree::detail::view_of;

template <class Real>
class TypedTracker final : public Tracker {
    struct Sample {
        grantfree::AnyDetector<Real> detector;
        SlotStack slots;
    };

public:
    explicit TypedTracker(const Recipe& given)
        : Tracker(given), receiver_(tracking_receiver(given), grantfree::PacketCode{1}),
          layout_(receiver_.cell()), kind_(kind_of(given.name)),
          is_complex_(is_complex(given.cell.declared.cell())) {}

    Outcome detect(Recording& slots, const Request& request) override {
        Results<Real> results(layout_, is_complex_, kind_, slots, request);
        std::optional<Decoding<Real>> decoding;
        if (const auto& asked = request.packets) {
            use_code(decoding.emplace(recipe.cell, layout_, slots, *asked).code(), *asked);
        }
        const Index restarts = receiver_.restarts();
        Index last_restart = 0;
        Index noted_restarts = restarts;
        const auto note_restart = [&](Index slot) {
            last_restart = receiver_.restarts() > noted_restarts ? slot : last_restart;
            noted_restarts = receiver_.restarts();
        };
        std::optional<GroupedSlots<Real>> groups;
        if (together_ > 1 && slots.count() > 1) {
            groups.emplace(receiver_, together_, request.threads, slots,
                           decoding ? &*decoding : nullptr, note_restart);
        }
        const auto before = slots.count() > 1 ? receiver_.state() : grantfree::ReceiverState{};
        // Each stretch is checked with the CSI of its time.
        constexpr Index stretch = grantfree::detail::batch_run / 2;
        const Index piece = (stretch + together_ - 1) / together_ * together_;
        const auto sampled =
            spread_slots(request.learner.empty() ? 0 : (slots.count() + piece - 1) / piece,
                         checkup_.is_due(slots.count()) ? checked_slots / stretch : 1);
        std::vector<Sample> samples;
        const auto detect_piece = [&](const Eigen::MatrixXcd& some, Index first, auto& batch) {
            const bool is_sampled = std::count(sampled.begin(), sampled.end(), first / piece) > 0;
            if (is_sampled) {
                samples.push_back({grantfree::AnyDetector<Real>(receiver_.detector()), {}});
            }
            if (decoding) {
                decoding->read(first, batch.score.cols());
            }
            const auto take = [&](Index n, const auto& slot) -> const grantfree::Detection<Real>& {
                if (groups) {
                    return groups->take(some, first, n);
                }
                if (decoding) {
                    decoding->receive(receiver_, some, n);
                }
                const auto& result = decoding ? decoding->collect(n) : receiver_.detect(slot);
                note_restart(first + n);
                return result;
            };
            results.detect_in_order(take, some, first, batch, [&] { receiver_.age(); });
            if (is_sampled) {
                std::vector<Index> places(static_cast<std::size_t>(batch.score.cols()));
                std::iota(places.begin(), places.end(), first);
                results.keep(places, some, first, samples.back().slots);
            }
        };
        try {
            Outcome outcome = results.run(
                piece, detect_piece, [&](const auto& batch) { return receiver_.decide(batch); });
            if (const Index count = receiver_.restarts() - restarts; count > 0) {
                outcome.warnings.push_back(grantfree::detail::message(
                    "the antennas' phases changed as in a restart of the radios",
                    count > 1 ? ", " + std::to_string(count) + " times and last" : "", " at slot ",
                    last_restart, "; the known channels were turned to match"));
            }
            if (const bool may_warn = !decoding || decoding->conclude(outcome); !sampled.empty()) {
                checkup_.conclude(
                    recipe, request, outcome, may_warn, [&](const Question& question) {
                        std::vector<Stretch<Real>> stretches;
                        stretches.reserve(samples.size());
                        for (const Sample& sample : samples) {
                            stretches.emplace_back(
                                sample.detector,
                                usable_sample(view_of(sample.slots), slots.antennas(), stretch));
                        }
                        return examine_tracked(stretches, recipe.cell.declared.cell(), question,
                                               request.threads);
                    });
            }
            return outcome;
        } catch (...) {
            if (!before.empty()) {
                receiver_.restore(before);
            }
            throw;
        }
    }

    Cell cell() override { return receiver_.cell().template cast<double>(); }

    Record status() override {
        const grantfree::TrackerStatus status = receiver_.status();
        Record record;
        record.put("correlation", status.correlation);
        record.put("scatter", status.scatter);
        record.put("doubt", status.doubt);
        record.put("misfit", status.misfit);
        record.put("is_losing_track", status.is_losing_track());
        record.put("frequency_offset", Rank::vector, receiver_.frequency_offset());
        Eigen::Array<bool, Eigen::Dynamic, 1> present(layout_.devices());
        for (Index k = 0; k < layout_.devices(); ++k) {
            present(k) = receiver_.is_present(k);
        }
        record.put("present", Rank::vector, present);
        record.put("restarts", receiver_.restarts());
        put_turns(record, receiver_);
        return record;
    }

    Record state() override { return record_of(receiver_.state()); }

    void restore(const Arrays& state) override {
        receiver_.restore(tables_of(state));
        layout_ = receiver_.cell();
    }

    bool resume(const Arrays& state, Recording& slots) override {
        constexpr Index compared_slots = 8;
        const bool is_used =
            receiver_.resume(tables_of(state), numbered(slots.first(compared_slots)));
        layout_ = receiver_.cell();
        return is_used;
    }

    void age(Index slots) override { receiver_.age(slots); }

    void add_estimate(Index device, const Eigen::MatrixXcd& estimate,
                      const Eigen::MatrixXd& variance) override {
        receiver_.add_estimate(device, estimate, variance);
    }

    Index join(const Eigen::MatrixXcd& pilot, const Eigen::MatrixXd& gain, double activity,
               double power, const grantfree::OffsetCentres& centres) override {
        const Index device = receiver_.join(pilot, gain, activity, power, centres);
        layout_ = receiver_.cell();
        return device;
    }

    void leave(Index device) override { receiver_.leave(device); }

private:
    /// Setting the same one again would allocate its room again.
    void use_code(const grantfree::PacketCode& code, const PacketRequest& asked) {
        if (const auto purpose = asked.purpose(code.symbols); purpose != coded_for_) {
            receiver_.set_code(marked(code), asked.options());
            coded_for_ = purpose;
        }
    }

    static grantfree::ReceiverState tables_of(const Arrays& state) {
        grantfree::ReceiverState tables;
        for (const auto& [name, table] : state) {
            tables[name] = matrix_of("state: " + name, table);
        }
        return tables;
    }

    static grantfree::TrackingReceiver<Real> tracking_receiver(const Recipe& given) {
        grantfree::TrackerOptions tracking =
            tracker_options(given.settings, given.cell.history_length);
        if (given.gain) {
            tracking.gain = *given.gain;
        }
        if (given.name == "auto") {
            return grantfree::TrackingReceiver<Real>(learnt_detector<Real>(given), tracking);
        }
        const grantfree::DetectorOptions options =
            options_of(given.name, detector_part(given.settings));
        return grantfree::TrackingReceiver<Real>(options.applied_to(cell_for<Real>(given)),
                                                 options.bayes, tracking);
    }

    grantfree::TrackingPacketReceiver<Real> receiver_;
    PacketRequest::Purpose coded_for_;
    Index together_ = tracker_options(recipe.settings, 0).together;
    grantfree::Cell<Real> layout_; // for its sizes: the receiver's own cell is costly to get
    DetectorKind kind_;
    Checkup checkup_{mutex};
    bool is_complex_;
};

} // namespace runtime
