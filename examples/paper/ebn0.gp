set terminal @svg 900,470
set output "ebn0.svg"
set multiplot layout 1,2 title "The least Eb/N0 at an antenna that loses 5% of the packets (λ = 0.3)"
set bmargin 6
set xlabel "Senders in a slot"
set ylabel "Eb/N0 (dB)"
# An end that was never reached is infinite.
of(detector, name) = strcol("detector") eq detector && abs(column(name)) < 100 ? column(name) : NaN
files = "ebn0.csv ebn0_nr.csv"
detectors = "ml bayes genie-full-csi"
titles = "'the loop on ML' 'the loop on the Bayesian detector' 'told the senders and their channels'"
do for [panel = 1:2] {
    set title (panel == 1 ? "Narrowband: 12 bytes, K = 500, M = 64, T = 10" \
                          : "5G NR: two blocks, MCS 2, K = 100, M = 16")
    set xrange [0:(panel == 1 ? 140 : 56)]
    if (panel == 1) { set key at screen 0.5, 0.01 center bottom horizontal } else { unset key }
    plot for [i = 1:3] word(files, panel) using "active_devices":(of(word(detectors, i), "least_ebn0_db")) \
        :(of(word(detectors, i), "least_ebn0_low")):(of(word(detectors, i), "least_ebn0_high")) \
        with yerrorlines linestyle word("2 1 7", i) + 0 title word(titles, i)
}
unset multiplot
