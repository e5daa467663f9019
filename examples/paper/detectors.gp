set terminal @svg 720,420
set output "detectors.svg"
set title "Active devices missed at 0.1% false alarms (K = 500, M = 64, T = 10, 20 dB)"
set xlabel "CSI uncertainty λ"
set ylabel "Miss rate"
set logscale y
set format y "10^{%T}"
set xrange [0.29:0.91]
set yrange [1e-5:1.5]
set key bottom right
set label "The Bayesian curve starts\nwhere a miss was first seen" at 0.305, 4e-5 font ",11" textcolor rgb "#0072b2"
# ZF lies on LMMSE, and NNLS on covariance ML.
set style line 4 dashtype 2 pointtype 2 pointsize 1.1
set style line 7 dashtype 2 pointtype 1
detectors = "bayes ml lmmse zf mf covariance nnls"
names = 'Bayesian "ML (the paper)" LMMSE ZF MF "Covariance ML, no CSI" "NNLS, no CSI"'
plot for [i = 1:7] "detectors.csv" using "lambda":(miss(word(detectors, i), "false_alarm", 0.001)) \
    with linespoints linestyle i title word(names, i)
