// The cell, and the check of the memory layout.
#include <grantfree/detail/cell/prepared_cell.hpp>
#include <grantfree/model/cell.hpp>
#include <grantfree/model/likelihood.hpp>

namespace grantfree {

template class Cell<float>;
template class Cell<double>;

} // namespace grantfree

namespace grantfree::detail {

template class PreparedCell<float>;
template class PreparedCell<double>;
template decltype(log_likelihood_of<float>) log_likelihood_of<float>;
template decltype(log_likelihood_of<double>) log_likelihood_of<double>;

bool build_grantfree_compiled_with_the_same_march_and_sanitizers(OwnLayout /*layout*/) noexcept {
    return true;
}

} // namespace grantfree::detail
