// A slot's pilots, for those who match it against the cell without a detector.
#pragma once

#include <grantfree/model/cell.hpp>

namespace grantfree::detail {

/// Those of a slot, with their known offsets; see Arrivals::pilots_in.
template <class Real>
auto nominal_pilots(const Cell<Real>& cell, Index slot_number,
                    const WritePilots& write_instead = {}) {
    using Table = Matrix<ComplexDouble<Real>>;
    const Arrivals* arrivals = CellAccess::values(cell).arrivals.get();
    Table pilots = schedule_of(cell) ? arrivals->pilots_in(slot_number, write_instead)
                                     : Table(cell.pilots().template cast<ComplexDouble<Real>>());
    ComplexVector<Double<Real>> pilot;
    for (Index k = 0; arrivals != nullptr && k < cell.devices(); ++k) {
        pilot = pilots.col(k);
        arrivals->offset(arrivals->nominal(k), pilot);
        pilots.col(k) = pilot;
    }
    return pilots;
}

} // namespace grantfree::detail
