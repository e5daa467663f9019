// The Bayesian detector.
#include <grantfree/detect/bayes.hpp>

namespace grantfree::detail {

template class BlockSweep<double>;
template struct RunState<double>;
template class Propagation<double>;
template class EitherPrecision<float, BayesParts>;
template class EitherPrecision<double, BayesParts>;
template class BayesEngine<float>;
template class BayesEngine<double>;
template void BayesEngine<float>::detect_rest(const PerBand<SplitMatrix<float>>&,
                                              const Cancelled<float>&, Deadline&);
template void BayesEngine<float>::detect_rest(const PerBand<SplitMatrix<double>>&,
                                              const Cancelled<double>&, Deadline&);
template void BayesEngine<double>::detect_rest(const PerBand<SplitMatrix<double>>&,
                                               const Cancelled<double>&, Deadline&);
template void BayesEngine<float>::detect_warily(const PerBand<SplitMatrix<float>>&,
                                                const Cancelled<float>&, const SlotLevels&,
                                                Deadline&);
template void BayesEngine<float>::detect_warily(const PerBand<SplitMatrix<double>>&,
                                                const Cancelled<double>&, const SlotLevels&,
                                                Deadline&);
template void BayesEngine<double>::detect_warily(const PerBand<SplitMatrix<double>>&,
                                                 const Cancelled<double>&, const SlotLevels&,
                                                 Deadline&);

} // namespace grantfree::detail
