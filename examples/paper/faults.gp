stats "faults.csv" using "ml" nooutput
set terminal @svg 720,500
set output "faults.svg"
set title "Active devices missed at 0.1% false alarms" offset 0, -0.5
set logscale x
floor = 1e-4
set xrange [floor / 1.4:1.4]
set xtics ("≤ 0.01%%" floor, "0.1%%" 1e-3, "1%%" 1e-2, "10%%" 0.1, "100%%" 1)
set yrange [STATS_records - 0.4:-0.6]
set ytics scale 0
set key below horizontal samplen 1 width -4
shown(name) = column(name) > floor ? column(name) : floor
plot "faults.csv" using (shown("ml")):0:(shown("auto") - shown("ml")):(0):yticlabels(1) \
         with vectors nohead linecolor rgb "#b0b0b0" linewidth 2 notitle, \
     "" using (shown("ml")):0 with points linestyle 2 pointsize 1 title "ML (the paper)", \
     "" using (shown("auto")):0 with points linestyle 1 pointsize 1 \
         title "auto (no tuning)"
