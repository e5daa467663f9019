/// @file
/// The whole library, except for detectors and settings by name: detect/any_detector.hpp and
/// simulate/scenario_settings.hpp.
///
/// @mainpage
/// Describe what the base station knows in a grantfree::Cell. Prepare a detector for it, such as
/// grantfree::BayesDetector or grantfree::MlDetector, and call its detect() for each slot. The
/// header of each one gives its algorithm and an example. grantfree::learn gives a detector from
/// pilots, old channel estimates and some slots alone.
/// grantfree::PacketReceiver decodes the payloads that follow the pilots.
/// grantfree::MonteCarlo measures miss rates and packet loss. The manual is in the repository's
/// docs folder.
#pragma once

#include <grantfree/detect/amp.hpp>
#include <grantfree/detect/amplitude.hpp>
#include <grantfree/detect/batch.hpp>
#include <grantfree/detect/bayes.hpp>
#include <grantfree/detect/clmp.hpp>
#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/each_subband.hpp>
#include <grantfree/detect/linear.hpp>
#include <grantfree/detect/ml.hpp>
#include <grantfree/detect/nnls.hpp>
#include <grantfree/detect/score_detector.hpp>
#include <grantfree/detect/somp.hpp>
#include <grantfree/health/false_alarms.hpp>
#include <grantfree/health/health.hpp>
#include <grantfree/learn/learn.hpp>
#include <grantfree/model/cell.hpp>
#include <grantfree/model/channel_history.hpp>
#include <grantfree/model/correlation.hpp>
#include <grantfree/model/likelihood.hpp>
#include <grantfree/model/offsets.hpp>
#include <grantfree/model/pilot_schedule.hpp>
#include <grantfree/model/resource_grid.hpp>
#include <grantfree/model/selectivity.hpp>
#include <grantfree/nr/ofdm.hpp>
#include <grantfree/nr/pusch.hpp>
#include <grantfree/ofdm/capture_check.hpp>
#include <grantfree/ofdm/demodulator.hpp>
#include <grantfree/ofdm/iq.hpp>
#include <grantfree/ofdm/modulator.hpp>
#include <grantfree/packet/constellation.hpp>
#include <grantfree/packet/learn_from_payloads.hpp>
#include <grantfree/packet/one_pass_receiver.hpp>
#include <grantfree/packet/packet_receiver.hpp>
#include <grantfree/packet/stream.hpp>
#include <grantfree/packet/tracking_packet_receiver.hpp>
#include <grantfree/simulate/calibration.hpp>
#include <grantfree/simulate/ebn0.hpp>
#include <grantfree/simulate/genie_receiver.hpp>
#include <grantfree/simulate/impairments.hpp>
#include <grantfree/simulate/measured_channels.hpp>
#include <grantfree/simulate/metrics.hpp>
#include <grantfree/simulate/monte_carlo.hpp>
#include <grantfree/simulate/payload.hpp>
#include <grantfree/simulate/pilots.hpp>
#include <grantfree/simulate/random.hpp>
#include <grantfree/simulate/scenario.hpp>
#include <grantfree/simulate/search.hpp>
#include <grantfree/simulate/slot.hpp>
#include <grantfree/simulate/tally.hpp>
#include <grantfree/simulate/true_channel_lmmse.hpp>
#include <grantfree/track/channel_tracker.hpp>
#include <grantfree/track/tracking_receiver.hpp>
#include <grantfree/version.hpp>
