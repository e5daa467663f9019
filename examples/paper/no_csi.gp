set terminal @svg 820,420
set output "no_csi.svg"
set title "Without CSI (K = 1000, 50 active, M = 20, gains from −15 to 0 dB)"
set xlabel "Pilot length T"
set xrange [30:130]
set xtics 16
set yrange [1e-3:1.5]
set label "ZF has no solution without CSI" at 34, 1.6e-3 font ",11"
detectors = "bayes robust amp ml lmmse mf covariance nnls clmp somp"
plot for [name in detectors] (name eq "ml" || name eq "covariance" ? "no_csi_ml.csv" : "no_csi.csv") \
    using "pilot_length":(miss(name, "false_alarm", 0.001)) \
    with linespoints linestyle style(name) title label(name)
