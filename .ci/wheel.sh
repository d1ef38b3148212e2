# Builds the wheel that the other checks use, and checks its size.
. "$(dirname "$0")/common.sh"

built=$(wheel)
auditwheel show "$built"
bytes=$(stat --format %s "$built")
echo "The wheel has $bytes bytes."
[ "$bytes" -lt 10000000 ]
