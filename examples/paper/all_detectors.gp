# Loaded before the figures of all detectors, so that each looks the same in both.
set ylabel "Miss rate at 0.1% false alarms"
set logscale y
set format y "10^{%T}"
set key outside right center

array names = ["bayes", "ml", "lmmse", "amp", "mf", "clmp", "somp", "robust", "zf", "covariance", "nnls"]
array labels = ["Bayesian", "ML (the paper)", "LMMSE", "AMP", "MF", "CL-MP", "SOMP", "Robust", "ZF", \
                "Covariance ML", "NNLS"]
style(name) = int(sum [i = 1:|names|] (names[i] eq name ? i : 0))
label(name) = labels[style(name)]
# A dashed curve lies on or near the solid one of its colour.
set style line 8 linecolor rgb "#0072b2" linewidth 1.5 dashtype 2 pointtype 6 pointsize 0.9
set style line 9 linecolor rgb "#009e73" linewidth 1.5 dashtype 2 pointtype 2 pointsize 1.1
set style line 10 linecolor rgb "#d55e00" linewidth 1.5 dashtype 2 pointtype 1 pointsize 1.1
set style line 11 linecolor rgb "#808080" linewidth 2 pointtype 3 pointsize 0.7
