# shellcheck shell=bash
# Run these functions at once, with their logs in $work, and exit. A log is shown only on failure;
# what a function writes to descriptor 3 is shown beside its name.
side_by_side() {
    local name verdict failed=0 jobs=()
    for name; do
        "$name" >"${work:?}/$name.log" 2>&1 3>"$work/$name.said" &
        jobs+=($!)
    done
    for name; do
        verdict=ok
        if ! wait "${jobs[0]}"; then
            cat "$work/$name.log"
            verdict=FAILED failed=$((failed + 1))
        fi
        jobs=("${jobs[@]:1}")
        echo "$name: $verdict $(cat "$work/$name.said")"
    done
    echo "$(($# - failed)) passed, $failed failed"
    exit $((failed > 0))
}
