set terminal @svg 720,440
set output "uncertainty.svg"
set title "Misses against CSI uncertainty (K = 500, M = 64, T = 10, 20 dB)"
set xlabel "Uncertainty λ"
set ylabel "Miss rate"
set logscale y
set format y "10^{%T}"
set xrange [0.29:0.91]
set yrange [*:1.5]
set key bottom right
rates = "0.001 0.01 0.1"
label(name, i) = sprintf("%s, %g%% false alarms", name, 100 * word(rates, i))
plot for [i = 1:3] "uncertainty.csv" using "lambda":(miss("lmmse", "false_alarm", word(rates, i) + 0)) \
        with linespoints linestyle i dashtype 2 pointtype 6 title label("LMMSE", i), \
     for [i = 1:3] "" using "lambda":(miss("ml", "false_alarm", word(rates, i) + 0)) \
        with linespoints linestyle i pointtype 7 title label("ML", i)
