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
_lt_last=
for _lt_word; do
    case $_lt_name/$_lt_last/$_lt_word in
    node/"$_lt_last"/--permission | node/"$_lt_last"/--experimental-permission) _lt_allow=1 ;;
    node/-r/* | node/--require/* | node/--import/* | node/"$_lt_last"/-*) ;;
    node/*) break ;; # The rest are the script's.
    curl/--resolve/*)
        # A proxy would look the host up itself.
        _lt_host=$(printf %s "${_lt_word%%:*}" | tr A-Z a-z)
        # `no_proxy` covers every name that ends alike.
        case "$_lt_redirected " in *"${_lt_host%.} "*) _lt_host='*' ;; esac
        case $_lt_host/$_lt_offline/$_lt_word in
        \**) ;;
        *//* | *:127.*) export no_proxy="$no_proxy,$_lt_host" ;;
        esac
        ;;
    esac
    _lt_last=$_lt_word
done
case "$_lt_name $NODE_OPTIONS " in node*" --permission "* | node*" --experimental-permission "*) _lt_allow=1 ;; esac
exec "$_lt_name" ${_lt_allow:+"--allow-fs-read=$_lt_run/node.cjs"} "$@"
