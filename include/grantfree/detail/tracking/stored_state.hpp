// A tracker's state as named matrices. docs/tracking.md gives the format.
#pragma once

#include <grantfree/detail/checks.hpp>
#include <grantfree/detail/tracking/checksum.hpp>
#include <grantfree/detail/tracking/track_state.hpp>

#include <map>
#include <string>
#include <type_traits>

namespace grantfree::detail {

inline constexpr int state_version = 1;

/// @param known, uncertainty  the CSI from which the beams were chosen
template <class Value, class Cell, class Real>
auto stored_state(const TrackState<Value>& state, const Cell& cell,
                  const ComplexMatrix<Real>& known, const Matrix<Real>& uncertainty) {
    std::map<std::string, ComplexMatrix<Value>> stored;
    const auto add = [&](const char* name, const auto& table) {
        stored[name] = table.template cast<std::complex<Value>>();
    };
    TrackState<Value>::for_each(state, add);
    add("learnt", state.learnt);
    add("beam_channel", known);
    add("beam_uncertainty", uncertainty);
    add("version", Matrix<Value>::Constant(1, 1, state_version));
    add("cell_pilots", cell.pilots());
    add("cell_points", cell.antennas_per_point().template cast<Value>());
    add("checksum", Matrix<Value>::Constant(1, 1, checksum_of(stored)));
    return stored;
}

/// A state without these tables is taken on trust.
template <class Value, class Cell>
void require_own_state(std::map<std::string, ComplexMatrix<Value>> stored, const Cell& cell) {
    if (const auto sum = stored.extract("checksum");
        sum && (sum.mapped().size() != 1 || sum.mapped()(0) != checksum_of(stored))) {
        reject("state: it is damaged; expected the tables as they were saved, and no others");
    }
    const auto differs = [&](const char* name, const ComplexMatrix<Value>& own) {
        const auto found = stored.find(name);
        if (found == stored.end()) {
            return false;
        }
        const ComplexMatrix<Value>& saved = found->second;
        bool fits = saved.rows() == own.rows() && saved.cols() == own.cols();
        for (Index k = 0; fits && k < own.cols(); ++k) {
            // A device may have left, and one of the two may have been rounded to float.
            fits = saved.col(k).isZero(0) || saved.col(k).isApprox(own.col(k), 1e-6);
        }
        return !fits;
    };
    using Entry = std::complex<Value>;
    if (differs("cell_pilots", cell.pilots().template cast<Entry>())) {
        reject("state: it was made for other pilots than the cell's");
    }
    if (differs("cell_points",
                cell.antennas_per_point().template cast<Value>().template cast<Entry>())) {
        reject("state: it was made for other antennas than the cell's");
    }
}

/// `state` must have the sizes that are expected.
template <class Value, class Cell>
void load_state(const std::map<std::string, ComplexMatrix<Value>>& stored, const Cell& cell,
                TrackState<Value>& state, ComplexMatrix<Value>& known, Matrix<Value>& uncertainty) {
    using State = TrackState<Value>;
    const auto load = [&](const char* name, auto& table) {
        const std::string label = std::string("state: ") + name;
        const auto found = stored.find(name);
        if (found == stored.end()) {
            reject(label, " is missing");
        }
        require_shape(label.c_str(), found->second, table.rows(), table.cols(), "as for this cell");
        require_finite(label.c_str(), found->second);
        if constexpr (std::is_same_v<typename std::decay_t<decltype(table)>::Scalar, Value>) {
            table = found->second.real();
        } else {
            table = found->second;
        }
    };
    Matrix<Value> version(1, 1);
    load("version", version);
    if (version(0) != state_version) {
        reject("state: it has format version ", version(0), ", and this release reads version ",
               state_version);
    }
    require_own_state(stored, cell);
    State::for_each(state, load);
    load("learnt", state.learnt);
    known.resize(state.known.cols(), state.known.rows());
    uncertainty.resize(state.error.cols(), state.error.rows());
    load("beam_channel", known);
    load("beam_uncertainty", uncertainty);
    for (const Matrix<Value>* variances :
         {&state.error, &state.gain, &state.spare_error, &state.learnt}) {
        require_each("state: variances", *variances, non_negative);
    }
    require("state: drift", state.learnt(State::drift), zero_to_one);
    require("state: scatter", state.learnt(State::scatter), zero_to_one);
}

} // namespace grantfree::detail
