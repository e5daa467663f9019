set terminal @svg 900,470
set output "nr.svg"
set multiplot layout 1,2 title "5G NR packets lost (two blocks, MCS 2, K = 200, M = 16, λ = 0.3, 0 dB)"
set bmargin 6
set xlabel "Active devices"
set logscale y
floor = 1e-3
set yrange [floor / 1.4:1.4]
set ytics ("≤ 0.1%%" floor, "1%%" 1e-2, "10%%" 0.1, "100%%" 1)
loss(dmrs, rounds) = strcol("dmrs") ne dmrs || column("rounds") != rounds ? NaN \
    : column("packet_loss") > floor ? column("packet_loss") : floor
files = "nr_white.csv nr_clustered.csv"
do for [panel = 1:2] {
    set title (panel == 1 ? "White channels" : "Clusters on a 4×4 array")
    set xrange [0:(panel == 1 ? 92 : 55)]
    if (panel == 1) { set key at screen 0.5, 0.01 center bottom horizontal } else { unset key }
    plot word(files, panel) using "active_devices":(loss("own", 1)) with linespoints linestyle 3 title "own pilots, one pass", \
         "" using "active_devices":(loss("shared", 1)) with linespoints linestyle 4 title "four pilots, one pass", \
         "" using "active_devices":(loss("own", 30)) with linespoints linestyle 1 title "own pilots, the loop", \
         "" using "active_devices":(loss("shared", 30)) with linespoints linestyle 2 title "four pilots, the loop"
}
unset multiplot
