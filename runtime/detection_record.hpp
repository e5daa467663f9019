// Takes slots through a detector, and gives the results as a Record.
#pragma once

#include "engine.hpp"

#include <grantfree/detect/bayes.hpp>

namespace binding {

/// Collects the results of one request.
template <class Real>
class Results {
public:
    Results(const grantfree::Cell<Real>& cell, const DetectRequest& request, bool is_bayesian)
        : batch(cell.devices(), request.received.count), request_(request),
          record_(request.received.count, request.received.is_stack), is_bayesian_(is_bayesian) {
        using grantfree::detail::reject;
        const View& slots = request.received;
        if (slots.rows != cell.pilot_length() || slots.columns != cell.antennas()) {
            const bool transposed =
                slots.rows == cell.antennas() && slots.columns == cell.pilot_length();
            reject("received: expected ", slots.is_stack ? "slots of " : "", cell.pilot_length(),
                   " x ", cell.antennas(), " (pilot length x antennas), got ",
                   slots.is_stack ? grantfree::detail::message(slots.count, " slots of ") : "",
                   slots.rows, " x ", slots.columns, transposed ? "; transpose it" : "");
        }
        if (std::isnan(request.threshold.value_or(0))) {
            reject("threshold: expected a number, got NaN");
        }
        if (request.with_channel && !is_bayesian) {
            reject("channel: expected a Bayesian detector, since only those estimate channels");
        }
        if (request.with_channel) {
            channel_ = record_.add<std::complex<Real>>("channel", Rank::matrix, cell.devices(),
                                                       cell.antennas());
            variance_ = record_.add<Real>("channel_variance",
                                          cell.points() > 1 ? Rank::matrix : Rank::vector,
                                          cell.devices(), cell.points());
            activity_ = record_.add<double>("activity", Rank::scalar);
        }
    }

    /// One slot after another, on this thread.
    template <class Typed>
    void detect_in_order(Typed& detector, Eigen::MatrixXcd& copy) {
        const View& slots = request_.received;
        for (Index n = 0; n < slots.count; ++n) {
            try {
                slots.with_matrices(n, 1, copy,
                                    [&](const auto& slot) { keep(n, detector.detect(slot)); });
            } catch (const std::invalid_argument& error) {
                if (!slots.is_stack) {
                    throw;
                }
                grantfree::detail::reject("slot ", n, ": ", error.what());
            }
            if (request_.progress && n + 1 < slots.count) {
                request_.progress(static_cast<double>(n + 1) / static_cast<double>(slots.count));
            }
        }
    }

    template <class Typed>
    Record finish(const Typed& detector, bool may_diverge = false) {
        record_.put("gamma", Rank::vector, batch.gamma);
        record_.put("score", Rank::vector, batch.score);
        record_.put("active", Rank::vector,
                    request_.threshold ? grantfree::decide(batch.score, *request_.threshold)
                                       : detector.decide(batch));
        if (is_bayesian_ && request_.with_probability) {
            // Bounded, since a denormal probability would only be slow.
            const Real bound = sizeof(Real) == sizeof(float) ? 80 : 700;
            record_.put("probability", Rank::vector,
                        (1 + (-batch.score.array()).min(bound).max(-bound).exp()).inverse().eval());
        }
        put_each<std::int64_t>("sweeps", batch.sweeps, [](int sweeps) { return sweeps; });
        put_each<Flag>("converged", batch.status,
                       [](auto status) { return status == grantfree::Status::converged; });
        if (may_diverge) {
            put_each<Flag>("diverged", batch.status,
                           [](auto status) { return status == grantfree::Status::diverged; });
        }
        put_each<double>("misfit", batch.findings, [](const auto& found) { return found.misfit; });
        if (is_bayesian_) {
            put_each<double>("evidence", batch.findings,
                             [](const auto& found) { return found.evidence; });
        }
        put_findings();
        return std::move(record_);
    }

    grantfree::BatchDetection<Real> batch;

private:
    void keep(Index n, const grantfree::Detection<Real>& result) {
        batch.set(n, result);
        if (request_.with_channel) {
            const auto& bayes = static_cast<const grantfree::BayesDetection<Real>&>(result);
            channel_ = std::copy_n(bayes.channel.data(), bayes.channel.size(), channel_);
            variance_ = std::copy_n(bayes.channel_variance.data(), bayes.channel_variance.size(),
                                    variance_);
            *activity_++ = bayes.activity;
        }
    }

    template <class Scalar, class Slots, class Value>
    void put_each(const char* name, const Slots& slots, const Value& value_of) {
        auto* out = record_.add<Scalar>(name, Rank::scalar);
        for (const auto& slot : slots) {
            *out++ = static_cast<Scalar>(value_of(slot));
        }
    }

    void put_findings() {
        std::vector<Real*> places;
        for (const grantfree::Findings<Real>& found : batch.findings) {
            std::size_t kind = 0;
            found.for_each([&](const char* name, const grantfree::Vector<Real>& values, bool) {
                if (values.size() == 0) {
                    return;
                }
                if (kind == places.size()) {
                    places.push_back(record_.add<Real>(name, Rank::vector, values.size()));
                }
                places[kind] = std::copy_n(values.data(), values.size(), places[kind]);
                ++kind;
            });
        }
    }

    const DetectRequest& request_;
    Record record_;
    bool is_bayesian_;
    std::complex<Real>* channel_ = nullptr;
    Real* variance_ = nullptr;
    double* activity_ = nullptr;
};

} // namespace binding
