set terminal @svg 720,420
set output "packets.svg"
set title "Packets lost (K = 500, M = 64, T = 10, λ = 0.3, 10 dB, 12 bytes)"
set xlabel "Active devices"
set ylabel "Packet loss"
set xrange [15:175]
set xtics 20
set logscale y
floor = 1e-4
set yrange [floor / 1.4:1.4]
set ytics ("≤ 0.01%%" floor, "0.1%%" 1e-3, "1%%" 1e-2, "10%%" 0.1, "100%%" 1)
set key at 134, 0.02
loss(detector, rounds) = strcol("detector") ne detector || column("rounds") != rounds ? NaN \
    : column("packet_loss") > floor ? column("packet_loss") : floor
plot "packets.csv" using "active_devices":(loss("ml", 1)) with linespoints linestyle 2 title "ML, one pass", \
     "" using "active_devices":(loss("bayes", 1)) with linespoints linestyle 3 title "Bayesian, one pass", \
     "" using "active_devices":(loss("bayes", 30)) with linespoints linestyle 1 title "The loop"
