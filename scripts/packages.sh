# shellcheck shell=bash disable=SC2034
# Installs missing Debian packages. Sourced by ./run and .ci/run.

build_packages=(g++ cmake ninja-build pkg-config libeigen3-dev libcli11-dev libzip-dev libmatio-dev
    libhdf5-dev zlib1g-dev catch2)
test_packages=(git libopenmpi-dev openmpi-bin python3-numpy python3-scipy python3-h5py
    python3-hdf5storage python3-pytest)

# Also true for a package that another one provides, as happens when a package is renamed.
is_installed() {
    dpkg-query --show --showformat='${db:Status-Status} ${Package}, ${Provides},\n' |
        grep -E "^installed (.* )?${1//+/\\+}[ ,]" > /dev/null
}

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
    "${as_root[@]}" apt-get update -qq || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends "${missing[@]}" > /dev/null
}
