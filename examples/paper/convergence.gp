set terminal @svg 900,400
set output "convergence.svg"
set multiplot layout 1,2 title "ML from each start (K = 500, M = 64, T = 10, λ = 0.3, 20 dB)"
starts = "LMMSE ZF MF zero genie"
from(start, name) = strcol("start") eq start ? column(name) : NaN
set xlabel "Step"
set xtics 500
set style line 2 dashtype 2 # ZF lies on LMMSE

set ylabel "Mean log-likelihood"
set yrange [-5000:-1500]
set key center right
plot for [i = 1:5] "convergence.csv" using "step":(from(word(starts, i), "log_likelihood")) \
    with lines linestyle i title word(starts, i)

set ylabel "MSE of the amplitudes"
set logscale y
set format y "10^{%T}"
set yrange [1e-3:20]
unset key
plot for [i = 1:5] "convergence.csv" using "step":(from(word(starts, i), "mse")) with lines linestyle i
unset multiplot
