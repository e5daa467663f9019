// A tracker's state as named matrices. docs/tracking.md gives the format.
#pragma once

#include <grantfree/detail/checks.hpp>
#include <grantfree/detail/tracking/track_state.hpp>

#include <map>
#include <string>
#include <type_traits>

namespace grantfree::detail {

inline constexpr int state_version = 1;

/// @param known, uncertainty  the CSI from which the beams were chosen
template <class Value, class Real>
auto stored_state(const TrackState<Value>& state, const ComplexMatrix<Real>& known,
                  const Matrix<Real>& uncertainty) {
    std::map<std::string, ComplexMatrix<Value>> stored;
    const auto add = [&](const char* name, const auto& table) {
        stored[name] = table.template cast<std::complex<Value>>();
    };
    TrackState<Value>::for_each(state, add);
    add("learnt", state.learnt);
    add("beam_channel", known);
    add("beam_uncertainty", uncertainty);
    add("version", Matrix<Value>::Constant(1, 1, state_version));
    return stored;
}

/// `state` must have the sizes that are expected.
template <class Value>
void load_state(const std::map<std::string, ComplexMatrix<Value>>& stored, TrackState<Value>& state,
                ComplexMatrix<Value>& known, Matrix<Value>& uncertainty) {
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
