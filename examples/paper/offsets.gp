set terminal @svg 720,420
set output "offsets.svg"
set title "Active devices missed at 0.1% false alarms (λ = 0.5, 10 dB)"
set xlabel "Largest frequency offset (rad per symbol)"
set ylabel "Miss rate"
set logscale y
set format y "10^{%T}"
set yrange [1e-5:1.5]
set key bottom right
detectors = "bayes ml"
names = "Bayesian ML"
plot for [i = 1:2] "offsets_ignored.csv" using "frequency_offset":(miss(word(detectors, i), "false_alarm", 0.001)) \
    with linespoints linestyle i dashtype 2 pointtype 6 title word(names, i).", offsets ignored", \
     for [i = 1:2] "offsets_allowed.csv" using "frequency_offset":(miss(word(detectors, i), "false_alarm", 0.001)) \
    with linespoints linestyle i title word(names, i).", allowing for ±0.4"
