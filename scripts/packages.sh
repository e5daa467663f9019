# shellcheck shell=bash disable=SC2034
# Installs missing Debian packages. Sourced by ./run and .ci/run.

build_packages=(g++ cmake ninja-build pkg-config libeigen3-dev libcli11-dev libzip-dev libmatio-dev
    libhdf5-dev zlib1g-dev nlohmann-json3-dev libssl-dev catch2)
test_packages=(git libopenmpi-dev openmpi-bin python3-numpy python3-scipy python3-h5py
    python3-hdf5storage python3-pytest qemu-user)
binding_packages=(python3-dev python3-numpy pybind11-dev octave octave-dev)
# For the tests of pip's routes, which share one compilation, and for the examples' plots.
binding_test_packages=(python3-pybind11 python3-build python3-pip python3-setuptools python3-venv
    python3-wheel ccache python3-matplotlib gnuplot-nox fonts-freefont-otf)
windows_packages=(g++-mingw-w64-x86-64-posix libeigen3-dev)
# Where they do not exist, as in Ubuntu 22.04, another package serves.
optional_packages=(libclang-rt-dev clang-tidy-22)

# Also true for a package that another one provides, as happens when a package is renamed.
is_installed() {
    dpkg-query --show --showformat='${db:Status-Status} ${Package}, ${Provides},\n' |
        grep -E "^installed (.* )?${1//+/\\+}[ ,]" > /dev/null
}

# Open MPI's compiler wrapper without its headers makes CMake's search for MPI a fatal error.
if is_installed openmpi-bin 2> /dev/null; then
    build_packages+=(libopenmpi-dev)
fi

need() {
    if ! command -v apt-get > /dev/null || ! command -v dpkg-query > /dev/null; then
        echo "This is not Debian or Ubuntu, so nothing is installed for you. If the next step fails,"
        echo "install your system's equivalents of: $*"
        return
    fi
    local package missing=() as_root=()
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    if ((${#missing[@]} == 0)); then
        return
    fi
    echo "Installing the missing packages: ${missing[*]}"
    if ((EUID != 0)); then
        if ! command -v sudo > /dev/null; then
            echo "There is no sudo. As root, run: apt-get install ${missing[*]}" >&2
            exit 1
        fi
        as_root=(sudo)
    fi
    # One unreachable third-party source must not stop an install from the others.
    # A newly booted system may be running its own apt. Only `install` can wait for the lock itself.
    local report attempt
    for ((attempt = 0; attempt < 120; ++attempt)); do
        report=$("${as_root[@]}" env LC_ALL=C apt-get update -qq 2>&1) && break
        [[ $report == *"Could not get lock"* ]] || break
        echo "Waiting for another apt to finish"
        sleep 5
    done
    for package in "${!missing[@]}"; do
        if [[ " ${optional_packages[*]} " == *" ${missing[package]} "* ]] &&
            ! apt-cache show "${missing[package]}" 2> /dev/null | grep '^Package:' > /dev/null; then
            unset 'missing[package]'
        fi
    done
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=600 \
        install -qq -y --no-install-recommends "${missing[@]}" > /dev/null
}
