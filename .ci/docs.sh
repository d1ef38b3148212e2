# The manual builds without a warning. The tests run the code in it.
. "$(dirname "$0")/common.sh"

fresh docs "$(wheel)[docs,plot]"
"$work/docs/bin/mkdocs" build --strict --site-dir "$work/site"
