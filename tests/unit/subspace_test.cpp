// The Bayesian detector's shortcuts for devices with several signatures, against the long way.
#include "support/scenes.hpp"

#include <numeric>

using namespace support;

namespace {

/// A run that has started, on a cell with frequency offsets.
template <class Real>
struct StartedRun {
    explicit StartedRun(const Scene& scene) {
        detail::Preparation how = detail::preparation_for(run.options);
        how.beams.enabled = false;
        cell.prepare(detail::CellAccess::bands<Real>(scene.cell.cast<Real>()), how);
        run.prepare(cell);
        detail::Propagation<Real> solver(cell, run);
        solver.load(detail::view_of(received_as<Real>(scene)));
        solver.start({});
    }

    detail::PreparedCell<Real> cell;
    detail::RunState<Real> run{BayesOptions()};
};

/// A column for each device: its log-ratio, its squared change, and then its new mean.
template <class Real>
Eigen::MatrixXcd first_step(StartedRun<Real>& slot, bool by_moments) {
    constexpr Index lanes = detail::pack_size<Real>;
    const auto& cell = slot.cell.beams();
    std::vector<Index> devices(static_cast<std::size_t>(cell.devices()));
    std::iota(devices.begin(), devices.end(), 0);
    const detail::DeviceList all{devices.data(), cell.devices()};
    auto& step = slot.run.steps.signature_step();
    step.start_block(slot.cell, slot.run.sites, all.part(0, by_moments ? all.count : 0), false);
    const Index entries = cell.rank() * cell.antennas();
    Eigen::MatrixXcd result(2 + entries, cell.devices());
    detail::SplitMatrix<Real> means(lanes * cell.rank(), cell.antennas());
    detail::PerLane<Real, Real*> rows;
    for (Index lane = 0; lane < lanes; ++lane) {
        rows.data()[lane] = means.at(lane * cell.rank()).re;
    }
    for (Index first = 0; first < all.count; first += lanes) {
        const detail::DeviceList pack = all.part(first, lanes);
        step.take_sites_out(slot.cell, slot.run.sites, pack);
        const auto log_ratio = step.weigh(pack).log_ratio;
        const auto damping = detail::all_lanes<Real>(0.8);
        step.match_moments(cell, 0, {detail::all_lanes<Real>(2), -7}, damping);
        const auto change = step.write_mean_changes(cell, 0, damping, rows.data());
        for (Index lane = 0; lane < pack.count; ++lane) {
            result(0, first + lane) = log_ratio[lane];
            result(1, first + lane) = change[lane];
            for (Index j = 0; j < entries; ++j) {
                result(2 + j, first + lane) =
                    means.get(lane * cell.rank() + j / cell.antennas(), j % cell.antennas());
            }
        }
    }
    return result;
}

} // namespace

TEST_CASE("A basis holds what it says of the signatures, for short and long pilots", "[offsets]") {
    const Index length = GENERATE(12, 90);
    Offsets offsets;
    offsets.max_frequency = Eigen::Vector3d(0.3, 0.05, 0);
    const StartedRun<double> slot(
        scene_of(scene_of(sized(3, 4, length, 0.3, 10, 0.5)).cell.with_offsets(offsets)));
    const auto& subspaces = *slot.cell.beams().subspaces();
    const Index rank = subspaces.rank();
    const Index count = subspaces.count();
    const auto rows_of = [&](const auto& table, Index first, Index rows) -> Eigen::MatrixXcd {
        return Eigen::MatrixXcd::NullaryExpr(
            rows, length, [&](Index i, Index t) { return table.get(first + i, t); });
    };
    for (Index k = 0; k < 3; ++k) {
        const Eigen::MatrixXcd basis = rows_of(subspaces.terms(), k * rank * rank, rank);
        const Eigen::MatrixXcd signatures = rows_of(subspaces.signatures(), k * count, count);
        const Eigen::MatrixXcd inside = signatures * basis.adjoint();
        CHECK((basis * basis.adjoint()).isIdentity(1e-9));
        CHECK((inside.adjoint() * inside).isDiagonal(1e-9));
        const double lost =
            (signatures - inside * basis).squaredNorm() / static_cast<double>(count);
        CHECK((std::abs(lost - subspaces.lost(k)) < 1e-9 && lost < 0.01));
    }
}

TEMPLATE_TEST_CASE("The residual's moments give what the observations do", "[offsets]", float,
                   double) {
    // In the last case all share one pilot, so C's eigenvalues lie as far apart as the SNR.
    const auto [devices, length, snr_db] =
        GENERATE(std::tuple(37, 7, 0.0), std::tuple(45, 10, 20.0), std::tuple(21, 9, 30.0));
    CAPTURE(devices);
    Cell<double> cell = scene_of(sized(devices, 53, length, 0.4, snr_db, 0.2)).cell;
    if (devices == 21) {
        cell = Cell<double>(cell.pilots().col(0).replicate(1, devices), cell.known_channel(), 0.4,
                            cell.noise_variance(), cell.options());
    }
    StartedRun<TestType> slot(scene_of(cell.with_offsets({0.3})));
    REQUIRE(detail::ResidualMoments<TestType>::pay(slot.cell.beams(), devices));
    const Eigen::MatrixXcd expected = first_step(slot, false);
    const Eigen::MatrixXcd result = first_step(slot, true);
    const double allowed = by_precision<TestType>(2e-3, 1e-9);
    CHECK(result != expected);
    CHECK(difference(result.row(0), expected.row(0)) < allowed);
    CHECK(difference(result.row(1), expected.row(1)) < allowed);
    CHECK(difference(result.bottomRows(result.rows() - 2), expected.bottomRows(result.rows() - 2)) <
          allowed);
}

TEST_CASE("The covariance is the sum of the sites' terms", "[offsets]") {
    const auto points =
        GENERATE(std::vector<Index>{}, std::vector<Index>{30, 10}, std::vector<Index>(20, 2));
    const Scene scene = scene_of(mixed_scene(37, 40, 7, 1, points).cell.with_offsets({0.3}));
    StartedRun<double> slot(scene);
    detail::Deadline none;
    detail::Propagation(slot.cell, slot.run).converge(2, none);
    const auto& cell = slot.cell.beams();
    const Index terms = cell.rank() * cell.rank();
    const Index stride = detail::padded<double>(cell.group_count());
    for (Index i = 0; i < cell.group_count(); ++i) {
        const auto summed = [&](Index t, Index u) {
            Complex total = 0;
            for (Index term = 0; term < cell.devices() * terms; ++term) {
                total += slot.run.sites[0].variances(0)[term * stride + i] *
                         std::conj(cell.terms().get(term, t)) * cell.terms().get(term, u);
            }
            return total + (t == u ? slot.run.sites[0].covariances().factors(i).noise : 0);
        };
        const Eigen::MatrixXcd expected =
            Eigen::MatrixXcd::NullaryExpr(7, 7, summed).triangularView<Eigen::Upper>();
        const Eigen::MatrixXcd kept = Eigen::MatrixXcd::NullaryExpr(7, 7, [&](Index t, Index u) {
            return t <= u ? slot.run.sites[0].covariances().entry(i, t, u) : 0;
        });
        CHECK(difference(kept, expected) < 1e-9);
    }
}
