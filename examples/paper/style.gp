# Loaded before each figure.
set encoding utf8
set datafile separator ","
set datafile columnheaders
set datafile missing NaN
set grid linecolor rgb "#d0d0d0" linetype 1 dashtype 3
set key Left reverse samplen 3
svg = 'svg font "sans-serif,13" background "white" size '

# Okabe and Ito's colours, which colour-blind readers can tell apart.
do for [i = 1:7] {
    set style line i linewidth 2 pointsize 0.7 pointtype word("7 5 9 11 13 4 6", i) + 0 \
        linecolor rgb word("#0072b2 #d55e00 #009e73 #cc79a7 #e69f00 #56b4e9 #000000", i)
}

# The miss rate of a CSV row that matches. A rate of zero has no place on a logarithmic axis.
miss(detector, name, value) = strcol("detector") eq detector && column(name) == value \
    && column("miss_rate") > 0 ? column("miss_rate") : NaN
