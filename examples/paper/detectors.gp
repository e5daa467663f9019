set terminal @svg 820,420
set output "detectors.svg"
set title "With partial CSI (K = 500, M = 64, T = 10, 20 dB)"
set xlabel "CSI uncertainty λ"
set xrange [0.29:0.91]
set yrange [1e-5:1.5]
set label "A curve starts where\na miss was first seen" at 0.72, 6e-5 font ",11"
detectors = "bayes robust amp ml lmmse zf mf covariance nnls clmp somp"
plot for [name in detectors] "detectors.csv" using "lambda":(miss(name, "false_alarm", 0.001)) \
    with linespoints linestyle style(name) title label(name)
