# The shell, and the variables that it does not set, are set above when this is copied.
[ -r "$_lt_run/variables.sh" ] && . "$_lt_run/variables.sh"
if [ -n "$_lt_note" ] && [ -w "$_lt_run" ]; then
    [ /etc/hosts -ef "$_lt_hosts" ] || echo "$_lt_name" >>"$_lt_note"
fi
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
