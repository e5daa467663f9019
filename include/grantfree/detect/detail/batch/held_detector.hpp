// Any detector behind one interface, at the speed of its own BatchRunner.
#pragma once

#include <grantfree/detect/detail/batch/batch_runner.hpp>
#include <grantfree/detect/detail/batch/rebuild.hpp>

#include <memory>
#include <type_traits>
#include <utility>

namespace grantfree::detail {

/// Slots keep their precision on the way in, so that a float detector takes double samples in any
/// units.
template <class Real>
using SlotsRef = Eigen::Ref<const ComplexMatrix<Real>>;

template <class Result, class Batch>
class HeldDetector {
public:
    HeldDetector() = default;
    HeldDetector(const HeldDetector&) = delete;
    HeldDetector& operator=(const HeldDetector&) = delete;
    virtual ~HeldDetector() = default;

    using Change = CellChange<typename decltype(Result::score)::Scalar>;

    virtual std::unique_ptr<HeldDetector> clone() const = 0;
    virtual std::unique_ptr<HeldDetector> rebuilt(const Change& change) const = 0;
    virtual const Result& detect(const SlotsRef<float>& received, SlotNumbers number) = 0;
    virtual const Result& detect(const SlotsRef<double>& received, SlotNumbers number) = 0;
    virtual void detect(const SlotRun<SlotsRef<float>>& run, Batch& batch) = 0;
    virtual void detect(const SlotRun<SlotsRef<double>>& run, Batch& batch) = 0;
    virtual ActivityMask decide(const Result& result) const = 0;
    virtual ActivityMask decide(const Batch& batch) const = 0;
};

template <class Result, class Batch, class Detector>
class Holder final : public HeldDetector<Result, Batch> {
public:
    explicit Holder(Detector detector) : runner_{std::move(detector)} {}

    std::unique_ptr<HeldDetector<Result, Batch>> clone() const override {
        return std::make_unique<Holder>(runner_.detector);
    }
    std::unique_ptr<HeldDetector<Result, Batch>>
    rebuilt(const typename Holder::Change& change) const override {
        auto other = Rebuild<Detector>::of(runner_.detector, change);
        return std::make_unique<Holder<Result, Batch, decltype(other)>>(std::move(other));
    }
    const Result& detect(const SlotsRef<float>& received, SlotNumbers number) override {
        return detect_numbered(runner_.detector, received, number);
    }
    const Result& detect(const SlotsRef<double>& received, SlotNumbers number) override {
        return detect_numbered(runner_.detector, received, number);
    }
    void detect(const SlotRun<SlotsRef<float>>& run, Batch& batch) override {
        runner_.detect(run, batch);
    }
    void detect(const SlotRun<SlotsRef<double>>& run, Batch& batch) override {
        runner_.detect(run, batch);
    }
    ActivityMask decide(const Result& result) const override {
        return runner_.detector.decide(result);
    }
    ActivityMask decide(const Batch& batch) const override {
        return runner_.detector.decide(batch);
    }

private:
    BatchRunner<Detector> runner_;
};

/// Views complex float or double slots in place where their layout allows, and else copies them.
template <class Slots>
auto slots_ref(const Eigen::MatrixBase<Slots>& slots) {
    using Real =
        std::conditional_t<std::is_same_v<typename Slots::RealScalar, float>, float, double>;
    return SlotsRef<Real>(without_numbers(slots.derived()).template cast<std::complex<Real>>());
}

} // namespace grantfree::detail
