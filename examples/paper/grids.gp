set terminal @svg 720,420
set output "grids.svg"
set title "Packets lost (one block, K = 500, M = 64, λ = 0.3, 10 dB, 12 bytes)"
set xlabel "Active devices"
set ylabel "Packet loss"
set xrange [45:165]
set xtics 20
set logscale y
floor = 3e-4
set yrange [floor / 1.4:1.4]
set ytics ("≤ 0.03%%" floor, "1%%" 1e-2, "10%%" 0.1, "100%%" 1)
set key at 118, 0.006
loss(profile, rounds) = strcol("profile") ne profile || column("rounds") != rounds ? NaN \
    : column("packet_loss") > floor ? column("packet_loss") : floor
plot "grids.csv" using "active_devices":(loss("tdlc300", 1)) with linespoints linestyle 3 title "TDLC300, one pass", \
     "" using "active_devices":(loss("etu", 1)) with linespoints linestyle 4 title "ETU, one pass", \
     "" using "active_devices":(loss("tdlc300", 30)) with linespoints linestyle 1 title "TDLC300, the loop", \
     "" using "active_devices":(loss("etu", 30)) with linespoints linestyle 2 title "ETU, the loop"
