set terminal @svg 720,330
set output "layout.svg"
set title "Two subbands: pilots (dark) and data (light), numbered in their order"
set xlabel "Subcarrier f"
set ylabel "Symbol l"
set xrange [-0.5:23.5]
set yrange [7.5:-0.5]
set xtics 4 scale 0
set ytics 1 scale 0
unset grid
unset key
is_pilot(l, f) = (l == 1 || l == 5) && f % 2 == 0
pilots_before(l, f) = 12 * (l > 1) + 12 * (l > 5) + (l == 1 || l == 5 ? (f + 1) / 2 : 0)
do for [l = 0:7] {
    do for [f = 0:23] {
        set object rectangle center f, l size 0.92, 0.92 fillstyle solid noborder \
            fillcolor rgb (l == 7 ? "#ffffff" : is_pilot(l, f) ? "#0072b2" : "#d5e8f3")
        if (l < 7) {
            set label sprintf("%d", is_pilot(l, f) ? pilots_before(l, f) : 24 * l + f - pilots_before(l, f)) \
                at f, l center front font ",8" textcolor rgb (is_pilot(l, f) ? "#ffffff" : "#555555")
        }
    }
}
set label "unused" at 5.5, 7 center front
set label "unused" at 17.5, 7 center front
set arrow from 11.5, -0.5 to 11.5, 7.5 nohead front linewidth 2
plot NaN
