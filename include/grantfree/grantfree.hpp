// The whole library.
#pragma once

#include <grantfree/detect/amplitude.hpp>
#include <grantfree/detect/batch.hpp>
#include <grantfree/detect/bayes.hpp>
#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/linear.hpp>
#include <grantfree/detect/ml.hpp>
#include <grantfree/detect/nnls.hpp>
#include <grantfree/model/cell.hpp>
#include <grantfree/model/channel_history.hpp>
#include <grantfree/model/channel_tracker.hpp>
#include <grantfree/model/correlation.hpp>
#include <grantfree/model/likelihood.hpp>
#include <grantfree/simulate/calibration.hpp>
#include <grantfree/simulate/metrics.hpp>
#include <grantfree/simulate/monte_carlo.hpp>
#include <grantfree/simulate/pilots.hpp>
#include <grantfree/simulate/random.hpp>
#include <grantfree/simulate/scenario.hpp>
#include <grantfree/simulate/slot.hpp>
#include <grantfree/simulate/tally.hpp>
#include <grantfree/simulate/true_channel_lmmse.hpp>
#include <grantfree/version.hpp>
