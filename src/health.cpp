// Decoys and the check.
#include <grantfree/health/false_alarms.hpp>
#include <grantfree/health/health.hpp>

namespace grantfree::detail {

template decltype(plan_decoys<float>) plan_decoys<float>;
template decltype(plan_decoys<double>) plan_decoys<double>;
template decltype(run_decoys<float>) run_decoys<float>;
template decltype(run_decoys<double>) run_decoys<double>;
template decltype(measure_with<float>) measure_with<float>;
template decltype(measure_with<double>) measure_with<double>;
template decltype(find_slip<double>) find_slip<double>;
template decltype(examine<float>) examine<float>;
template decltype(examine<double>) examine<double>;
template decltype(examine_tracked<float>) examine_tracked<float>;
template decltype(examine_tracked<double>) examine_tracked<double>;

} // namespace grantfree::detail
