# The shell, and the three variables that begin with _lt_, are set above when this is copied.
[ -r "$_lt_run/variables.sh" ] && . "$_lt_run/variables.sh"
[ -w "$_lt_run" ] && [ -n "$_lt_note" ] && echo "$_lt_name" >>"$_lt_note"
# Or a version manager's shim, looking for the real program too, would come back here.
_lt_rest=":$PATH:"
while [ "${_lt_rest#*":$_lt_run/bin:"}" != "$_lt_rest" ]; do
    _lt_rest="${_lt_rest%%":$_lt_run/bin:"*}:${_lt_rest#*":$_lt_run/bin:"}"
done
_lt_rest=${_lt_rest#:}
PATH=${_lt_rest%:}
if [ "$_lt_name" = node ]; then
    case " $NODE_OPTIONS $* " in
    *" --permission "* | *" --experimental-permission "*) _lt_allow="--allow-fs-read=$_lt_run/node.cjs" ;;
    esac
fi
exec "$_lt_name" ${_lt_allow:+"$_lt_allow"} "$@"
