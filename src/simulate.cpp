// Drawn cells, slots and payloads, and Monte Carlo runs.
#include <grantfree/simulate/genie_receiver.hpp>
#include <grantfree/simulate/monte_carlo.hpp>

namespace grantfree {

template Slot<float> draw_slot(const Cell<float>&, Random&);
template Slot<double> draw_slot(const Cell<double>&, Random&);
template Slot<float> draw_slot(const Cell<float>&, Random&, const SlotOptions&);
template Slot<double> draw_slot(const Cell<double>&, Random&, const SlotOptions&);
template Deployment<float> draw_deployment<float>(const Scenario&, Random&);
template Deployment<double> draw_deployment<double>(const Scenario&, Random&);
template Deployment<double> draw_deployment(const MeasuredChannels<double>&, const Scenario&,
                                            Random&);

template class GenieReceiver<float>;
template class GenieReceiver<double>;
template class MonteCarlo<float>;
template class MonteCarlo<double>;

} // namespace grantfree

namespace grantfree::detail {

template decltype(draw_coded_payload<float>) draw_coded_payload<float>;
template decltype(draw_coded_payload<double>) draw_coded_payload<double>;
template decltype(draw_grid_slot<float>) draw_grid_slot<float>;
template decltype(draw_grid_slot<double>) draw_grid_slot<double>;
template decltype(draw_slot_over_view<float>) draw_slot_over_view<float>;
template decltype(draw_slot_over_view<double>) draw_slot_over_view<double>;

} // namespace grantfree::detail
