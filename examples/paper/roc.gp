set terminal @svg 860,660
set output "roc.svg"
set multiplot layout 2,2 title "Misses against false alarms (K = 500, M = 64, T = 10, λ = 0.3); curves end where no miss was seen"
set xlabel "False-alarm rate"
set ylabel "Miss rate"
set logscale xy
set format xy "10^{%T}"
set xrange [1e-5:1]
set yrange [1e-5:1]
set key bottom left
detectors = "ml lmmse lmmse-full-csi"
names = 'ML LMMSE "LMMSE, true channel"'
do for [snr in "-20 -6.67 6.67 20"] {
    set title "SNR " . snr . " dB" offset 0, -0.6
    plot for [i = 1:3] "roc.csv" using "false_alarm":(miss(word(detectors, i), "snr_db", snr + 0)) \
        with linespoints linestyle int(word("2 3 1", i)) title word(names, i)
    unset key
}
unset multiplot
