set terminal @svg 860,440
set output "cell_free.svg"
set title "80 antennas for 400 devices in 1 km² (T = 8, λ² = 25% of each gain)\nCurves end where no miss was seen"
set xlabel "False-alarm rate"
set ylabel "Miss rate"
set logscale xy
set format xy "10^{%T}"
set xrange [1e-3:0.2]
set yrange [1e-5:1.5]
set key outside right center
files = "cell_free.csv cell_free.csv cell_free_no_csi.csv"
detectors = "bayes ml covariance"
names = 'Bayesian ML "no CSI"'
plot for [i = 3:1:-1] word(files, i) using "false_alarm":(miss(word(detectors, i), "points", 1)) \
        with linespoints linestyle i dashtype 2 pointtype 6 title "Co-located, " . word(names, i), \
     for [i = 3:1:-1] word(files, i) using "false_alarm":(miss(word(detectors, i), "points", 20)) \
        with linespoints linestyle i pointtype 7 title "20 points, " . word(names, i)
