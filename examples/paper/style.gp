# Loaded before each figure.
set encoding utf8
set datafile separator ","
set datafile columnheaders
set datafile missing NaN
set grid linecolor rgb "#d0d0d0" linetype 1 dashtype 3
set key Left reverse samplen 3
svg = 'svg font "sans-serif,13" background "white" size '

# Okabe and Ito's colours, which colour-blind readers can tell apart.
set style line 1 linecolor rgb "#0072b2" linewidth 2 pointtype 7 pointsize 0.7
set style line 2 linecolor rgb "#d55e00" linewidth 2 pointtype 5 pointsize 0.7
set style line 3 linecolor rgb "#009e73" linewidth 2 pointtype 9 pointsize 0.7
set style line 4 linecolor rgb "#cc79a7" linewidth 2 pointtype 11 pointsize 0.7
set style line 5 linecolor rgb "#e69f00" linewidth 2 pointtype 13 pointsize 0.7
set style line 6 linecolor rgb "#56b4e9" linewidth 2 pointtype 4 pointsize 0.7
set style line 7 linecolor rgb "#000000" linewidth 2 pointtype 6 pointsize 0.7

# The miss rate of a CSV row that matches. A rate of zero has no place on a logarithmic axis.
miss(detector, name, value) = strcol("detector") eq detector && column(name) == value \
    && column("miss_rate") > 0 ? column("miss_rate") : NaN
