// A tracking receiver's state as named matrices. docs/compatibility.md gives the format.
#pragma once

#include <grantfree/detail/slot_stack.hpp>
#include <grantfree/learn/detail/chain_tables.hpp>
#include <grantfree/track/detail/exchanges.hpp>
#include <grantfree/track/detail/noise_meter.hpp>
#include <grantfree/track/detail/payload_notes.hpp>
#include <grantfree/track/detail/remedy_trials.hpp>
#include <grantfree/track/detail/restart_watch.hpp>
#include <grantfree/track/detail/stored_tables.hpp>
#include <grantfree/track/detail/tracker.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

inline constexpr int state_version = 2;

struct ReceiverNotes {
    /// The first review comes early, so that a fault is met before it has spoilt the CSI.
    Index slots_to_review = 64;
    /// These then come from the state, and otherwise from the cell that a receiver is made for.
    bool has_learnt_priors = false;
    bool has_learnt_noise = false;

    /// In the order of the stored rows. A new member goes last.
    template <class Self, class Use>
    static void for_each(Self& self, const Use& use) {
        use(self.slots_to_review, self.has_learnt_priors, self.has_learnt_noise);
    }
};

/// All that a receiver needs to go on.
template <class Real>
struct ReceiverMemory {
    Tracker<Real> tracker;
    /// The CSI from which the detector chose its beams.
    Cell<Real> beam_cell = tracker.cell();
    NoiseMeter<Double<Real>> noise{tracker.roster()};
    Exchanges<Double<Real>> exchanges{tracker.roster()};
    RemedyTrials<Real> trials = {};
    ReceiverNotes notes = {};
    PayloadModel payload = {};
    /// Against the CSI that was first declared. The filters already have them.
    AntennaTurns turns = {};
    RestartWatch restarts = {};
    /// The slots that may show a restart.
    SlotStack held = {};
};

/// Each device's activity, power, and range and centre of its frequency offset and of its delay.
template <class Real>
Matrix<Double<Real>> priors_of(const Cell<Real>& cell) {
    const CellOptions options = cell.options();
    const Offsets& offsets = options.offsets;
    Matrix<Double<Real>> priors(6, cell.devices());
    Index row = 0;
    for (const Values& each : {options.activity, options.power, offsets.max_frequency,
                               offsets.frequency_centre, offsets.max_delay, offsets.delay_centre}) {
        priors.row(row++) = each.expanded("priors", cell.devices()).transpose();
    }
    return priors;
}

template <class Real>
StoredTables<Double<Real>> stored_state(const ReceiverMemory<Real>& memory,
                                        const Cell<Real>& beam_cell) {
    using Value = Double<Real>;
    const TrackState<Value>& state = memory.tracker.filter().state();
    const Cell<Real>& roster = memory.tracker.roster();
    StoredTables<Value> stored;
    const auto add = [&](const char* name, const auto& table) {
        stored[name] = table.template cast<std::complex<Value>>();
    };
    TrackState<Value>::for_each(state, add);
    add("notes", table_of<Value>(state.notes.data(), roster.devices()));
    add("learnt", table_of<Value>(&state.cell, 1));
    add("trials", table_of<Value>(&memory.trials.notes, 1));
    add("receiver", table_of<Value>(&memory.notes, 1));
    add("noise_sums", memory.noise.sums);
    add("beam_channel", beam_cell.known_channel());
    add("beam_uncertainty", beam_cell.uncertainty());
    add("cell_pilots", roster.pilots());
    add("cell_points", roster.antennas_per_point().template cast<Value>());
    add("cell_priors", priors_of(roster));
    add("cell_noise", roster.noise_variance());
    if (!memory.payload.is_plain()) {
        add("payload",
            Vector<Value>{{memory.payload.level, memory.payload.error, memory.payload.noise}});
    }
    if (grid_of(roster) != nullptr) {
        add("selectivity", Matrix<Value>::Constant(1, 1, CellAccess::values(roster).selectivity));
    }
    if (const RestartWatch fresh;
        table_of<Value>(&memory.restarts, 1) != table_of<Value>(&fresh, 1)) {
        add("restarts", table_of<Value>(&memory.restarts, 1));
    }
    if (memory.held.count() > 0) {
        add("held_slots", memory.held.samples);
        add("held_numbers", Vector<Index>::Map(memory.held.numbers.data(), memory.held.count())
                                .template cast<Value>()
                                .eval());
    }
    ModelTables radios;
    put_chains(radios, whitened_of(roster).front_end, memory.turns);
    for (const auto& [name, table] : radios) {
        add(name.c_str(), table);
    }
    add("version", Matrix<Value>::Constant(1, 1, state_version));
    add("checksum", Matrix<Value>::Constant(1, 1, checksum_of(stored)));
    return stored;
}

/// Reads any version. `memory` must be new, and made for the cell that the state is to belong to.
template <class Real>
class StateLoader {
    using Value = Double<Real>;

public:
    StateLoader(const StoredTables<Value>& stored, ReceiverMemory<Real>& memory)
        : stored_(stored), reader_(stored), memory_(memory), given_(memory.tracker.roster()),
          state_(memory.tracker.filter().state()) {}

    void load() {
        const Value version = reader_.reals("version", 1, 1)(0);
        if (version != 1 && version != state_version) {
            reject("state: it has format version ", version,
                   ", and this release reads versions 1 and ", state_version);
        }
        require_intact();
        const bool is_first = version == 1;
        const Index devices =
            is_first ? given_.devices() : std::max(reader_.table("known").cols(), given_.devices());
        memory_.tracker.filter().resize(devices);
        // Version 1 has 9 rows of notes and 7 learnt values, and nothing about the cell but its
        // identity.
        reader_.read_notes("notes", state_.notes.data(), devices, is_first ? 9 : 0);
        require_own_cell();
        TrackState<Value>::for_each(
            state_, [&](const char* name, auto& table) { reader_.read(name, table); });
        reader_.read_notes("learnt", &state_.cell, 1, is_first ? 7 : 0);
        if (!is_first) {
            reader_.read_notes("trials", &memory_.trials.notes, 1, 0);
            reader_.read_notes("receiver", &memory_.notes, 1, 0);
            reader_.read("noise_sums", memory_.noise.sums);
        }
        if (reader_.has("payload")) {
            const Matrix<Value> payload = reader_.reals("payload", 3, 1);
            memory_.payload = checked("state: payload", {payload(0), payload(1), payload(2)});
        }
        read_radios();
        require_sane();
        state_.cell.drift = std::max(state_.cell.drift, drift::least);
        ComplexMatrix<Value> known(devices, given_.antennas());
        reader_.read("beam_channel", known);
        const Matrix<Value> uncertainty =
            reader_.reals("beam_uncertainty", devices, given_.points());
        memory_.beam_cell =
            is_first ? given_.with_csi(known, uncertainty) : stored_cell(known, uncertainty);
        memory_.tracker.set_roster(memory_.beam_cell);
        require_within_range();
        for (DeviceNotes& notes : state_.notes) {
            notes.is_newcomer = notes.is_newcomer || !notes.is_present;
        }
    }

private:
    /// A state of version 1 may lack the tables of this check and the next, and is then taken on
    /// trust.
    void require_intact() const {
        StoredTables<Value> tables = stored_;
        if (const auto sum = tables.extract("checksum");
            sum && (sum.mapped().size() != 1 || sum.mapped()(0) != checksum_of(tables))) {
            reject("state: it is damaged; expected the tables as they were saved, and no others");
        }
    }

    void require_own_cell() const {
        constexpr double float_rounding = 1e-6;
        if (reader_.has("cell_pilots")) {
            const ComplexMatrix<Value>& pilots = reader_.table("cell_pilots");
            bool fits =
                pilots.rows() == given_.pilots().rows() && pilots.cols() == state_.known.cols();
            for (Index k = 0; fits && k < pilots.cols(); ++k) {
                const DeviceNotes& notes = state_.notes.data()[k];
                fits = notes.is_newcomer || !notes.is_present ||
                       (k < given_.devices() &&
                        pilots.col(k).isApprox(
                            given_.pilots().col(k).template cast<std::complex<Value>>(),
                            float_rounding));
            }
            if (!fits) {
                reject("state: it was made for other pilots than the cell's");
            }
        }
        if (reader_.has("selectivity") != (grid_of(given_) != nullptr)) {
            reject("state: it was made ", grid_of(given_) ? "without" : "on",
                   " a resource grid, unlike the cell");
        }
        if (reader_.has("cell_points")) {
            const ComplexMatrix<Value>& points = reader_.table("cell_points");
            if (points.size() != given_.points() ||
                points.real().reshaped() != given_.antennas_per_point().template cast<Value>()) {
                reject("state: it was made for other antennas than the cell's");
            }
        }
    }

    void read_radios() {
        if (reader_.has("restarts")) {
            reader_.read_notes("restarts", &memory_.restarts, 1, 0);
        }
        if (reader_.has("held_numbers")) {
            const Index count =
                std::min(reader_.table("held_numbers").rows(), RestartWatch::most_held);
            const Matrix<Value> numbers = reader_.reals("held_numbers", count, 1);
            require_each(
                "state: held_numbers", numbers,
                {"slot numbers", [](double x) { return x >= SlotNumbers::none && x <= 1e15; }});
            memory_.held = {ComplexMatrix<Value>(given_.pilot_length(), count * given_.antennas()),
                            {numbers.data(), numbers.data() + count}};
            reader_.read("held_slots", memory_.held.samples);
        }
        ModelTables radios;
        for (const char* name : chain_table_names) {
            if (reader_.has(name)) {
                radios[name] = reader_.table(name).real();
            }
        }
        FrontEnd front_end;
        get_chains(radios, "state", front_end, memory_.turns);
        const Index antennas = given_.antennas() / given_.subbands();
        check("state", front_end, antennas);
        if (!memory_.turns.empty() && memory_.turns.antennas() != antennas) {
            reject("state: it was made for other antennas than the cell's");
        }
        given_ = with_front_end(given_, front_end);
    }

    void require_sane() const {
        const TrialNotes& trials = memory_.trials.notes;
        for (const Matrix<Value>& values :
             {state_.error, state_.gain, state_.spare_error, memory_.noise.sums,
              table_of<Value>(&trials, 1).topRows(6).eval()}) {
            require_each("state: variances", values, non_negative);
        }
        const CellNotes& cell = state_.cell;
        for (const double share :
             {cell.drift, cell.scatter, cell.lasting_share, cell.error_shape, cell.unverified,
              trials.error_shape, trials.adopted.moved_probability}) {
            require("state: learnt", share, zero_to_one);
        }
        require("state: learnt power range", trials.adopted.power_range_db, spread_in_db);
        bool is_known = trials.change <= RemedyChange::none &&
                        trials.adopted.receiver_phase <= ReceiverPhase::point &&
                        cell.surprise.count >= cell.surprise.level &&
                        state_.innovation.squaredNorm() < largest_note;
        for (const DeviceNotes& notes : state_.notes) {
            require("state: own drift", notes.own_drift, zero_to_one);
            is_known = is_known && notes.spare <= Spare::established && notes.shrinkage >= 0 &&
                       notes.shrinkage < 2 && notes.spare_shrinkage >= 0 &&
                       notes.spare_shrinkage <= 1 && notes.frequency_variance >= 0;
        }
        if (!is_known) {
            reject("state: it is damaged; expected notes as a tracker keeps them");
        }
    }

    /// A cell refuses channels so far above the noise that a detector would overflow.
    void require_within_range() const {
        const auto require_cell = [&](const ComplexMatrix<Value>& channel,
                                      const Matrix<Value>& variance) {
            try {
                memory_.beam_cell.with_csi(ComplexMatrix<Value>(channel.transpose()),
                                           Matrix<Value>(variance.transpose().cwiseSqrt()));
            } catch (const std::invalid_argument&) {
                reject("state: it is damaged, or in other units; expected channels at most 240 dB "
                       "above the noise");
            }
        };
        require_cell(state_.known, state_.error.cwiseMax(state_.gain));
        require_cell(state_.spare, state_.spare_error);
    }

    /// The given cell's devices keep its priors, unless those were learnt.
    Cell<Real> stored_cell(const ComplexMatrix<Value>& known,
                           const Matrix<Value>& uncertainty) const {
        const Matrix<Value> given_priors = priors_of(given_);
        Matrix<Value> priors = reader_.reals("cell_priors", given_priors.rows(), known.rows());
        ComplexMatrix<Value> pilots(given_.pilots().rows(), known.rows());
        reader_.read("cell_pilots", pilots);
        const std::vector<ComplexMatrix<Value>> given_signatures = given_.offsets().signatures;
        std::vector<ComplexMatrix<Value>> signatures(given_signatures.size(), pilots);
        for (Index k = 0; k < given_.devices(); ++k) {
            if (state_.notes.data()[k].is_newcomer) {
                continue;
            }
            pilots.col(k) = given_.pilots().col(k).template cast<std::complex<Value>>();
            priors.col(k) =
                memory_.notes.has_learnt_priors ? priors.col(k).eval() : given_priors.col(k).eval();
            for (std::size_t j = 0; j < signatures.size(); ++j) {
                signatures[j].col(k) = given_signatures[j].col(k);
            }
        }
        const Matrix<Value> noise =
            memory_.notes.has_learnt_noise
                ? reader_.reals("cell_noise", given_.points(), 1)
                : Matrix<Value>(given_.noise_variance().template cast<Value>());
        const auto row = [&](Index i) { return Values(priors.row(i).transpose()); };
        CellOptions options = given_.options();
        options.activity = row(0);
        options.power = row(1);
        options.offsets = {row(2), row(3), row(4), row(5), signatures};
        options.selectivity.known_slope = {};
        if (options.grid && memory_.notes.has_learnt_priors) {
            options.selectivity.share = reader_.reals("selectivity", 1, 1)(0);
        }
        return {pilots, known, uncertainty, noise, options};
    }

    const StoredTables<Value>& stored_;
    TableReader<Value> reader_;
    ReceiverMemory<Real>& memory_;
    Cell<Real> given_;
    TrackState<Value>& state_;
};

/// A new receiver's state, with the devices that had joined or left in an older one. Their channels
/// are brought to the new one's units.
template <class Value>
StoredTables<Value> with_newcomers(StoredTables<Value> fresh, const StoredTables<Value>& old,
                                   const std::vector<DeviceNotes>& notes) {
    const Index founders = fresh.at("known").cols();
    double old_gain = 0;
    double new_gain = 0;
    for (Index k = 0; k < founders; ++k) {
        old_gain += notes.data()[k].is_newcomer ? 0 : old.at("gain").col(k).real().sum();
        new_gain += notes.data()[k].is_newcomer ? 0 : fresh.at("gain").col(k).real().sum();
    }
    const double scale = old_gain > 0 ? std::sqrt(new_gain / old_gain) : 1;
    const auto take = [&](const char* name, double factor, bool by_rows = false) {
        ComplexMatrix<Value> table = factor * old.at(name);
        for (Index k = 0; k < founders; ++k) {
            if (!notes.data()[k].is_newcomer && by_rows) {
                table.row(k) = fresh.at(name).row(k);
            } else if (!notes.data()[k].is_newcomer) {
                table.col(k) = fresh.at(name).col(k);
            }
        }
        fresh[name] = table;
    };
    for (const char* name : {"notes", "innovation", "cell_pilots", "cell_priors"}) {
        take(name, 1);
    }
    for (const char* name : {"error", "gain", "spare_error"}) {
        take(name, scale * scale);
    }
    take("known", scale);
    take("spare", scale);
    take("beam_channel", scale, true);
    take("beam_uncertainty", scale, true);
    fresh.erase("checksum");
    return fresh;
}

} // namespace grantfree::detail
