#!/usr/bin/env bash
# Usage: includes.sh [FOLDER]. Checks that a library header includes only its own room and earlier
# ones. An include marked "released here" keeps a released path working, and may point anywhere.
set -euo pipefail
cd "${1:-$(dirname "$0")/../include/grantfree}"

rooms="types.hpp version.hpp detail model detect learn health track packet ofdm nr simulate grantfree.hpp"

grep -rn --include='*.hpp' '^ *# *include' . | awk -v rooms="$rooms" '
    function room(path) { sub(/\/.*/, "", path); return path }
    function complain(why) { print source[1] ":" source[2] ": " why; failed = 1 }
    BEGIN { for (i = split(rooms, names, " "); i > 0; --i) rank[names[i]] = i }
    { split(substr($0, 3), source, ":") }
    /include *"/ { complain("write the include as <grantfree/...>") }
    match($0, /<grantfree\/[^>]*/) && !/_macros\.hpp>/ && !/\/\/ released here$/ {
        from = room(source[1])
        to = room(substr($0, RSTART + 11, RLENGTH - 11))
        if (!(from in rank) || !(to in rank)) complain("a room is missing from the list in includes.sh")
        else if (rank[to] > rank[from]) complain(from " may not include " to)
    }
    END { exit failed }'
