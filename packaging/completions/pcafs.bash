# Completion of pcafs and pcafs-keytool for bash. All that it knows, it reads from --help.

# _pcafs_offer PREFIX WORD CANDIDATES
_pcafs_offer() {
    mapfile -t COMPREPLY < <(compgen -P "$1" -W "$3" -- "$2")
    [[ ${COMPREPLY[*]} != *= ]] || compopt -o nospace
}

# _pcafs_value HELP OPTION WORD: fails if the option takes no value.
_pcafs_value() {
    local row=$'\n'" +(-., )?$2(, --[a-z-]+)? ([A-Z]+)([^"$'\n'"]*)"
    local choices='[a-z]+(, [a-z]+)+ or [a-z]+' words
    [[ $1 =~ $row ]] || return
    case ${BASH_REMATCH[3]} in
    FILE | OUT) compopt -o default ;;
    OPTIONS)
        words=$(sed -nE 's/^ {30}(([^ ]+, )*[^ ]+).*/\1/p' <<<"$1" | tr -d 'A-Z,:')
        _pcafs_offer "${3%"${3##*,}"}" "${3##*,}" "$words"
        ;;
    *) [[ ! ${BASH_REMATCH[4]} =~ $choices ]] ||
        _pcafs_offer '' "$3" "$(sed -E 's/,| or//g' <<<"${BASH_REMATCH[0]}")" ;;
    esac
    return 0
}

_pcafs() {
    local word=$2 option=$3 command=("${1/#\~\//$HOME/}") help
    COMPREPLY=()
    # These have a help of their own.
    [[ ! " ${COMP_WORDS[*]:1:COMP_CWORD-1} " =~ \ (--init|--status|--unmount|-u)\  ]] ||
        command+=("${BASH_REMATCH[1]}")
    help=$("${command[@]}" --help 2>/dev/null </dev/null) || return 0
    while [[ $help == *$'\nCommands:\n'* ]] && ((${#command[@]} < COMP_CWORD)); do
        command+=("${COMP_WORDS[${#command[@]}]}")
        help=$("${command[@]}" --help 2>/dev/null </dev/null) || return 0
    done

    # bash makes a word of each "=".
    [[ $option != = ]] || option=${COMP_WORDS[COMP_CWORD - 2]}
    if [[ $option =~ ^-[a-z-]+$ ]] && _pcafs_value "$help" "$option" "$word"; then
        return 0
    elif [[ $word == -* ]]; then
        _pcafs_offer '' "$word" "$(sed -nE 's/^ {2,6}((-., )?-[A-Za-z-]+).*/\1/p' <<<"$help" | tr -d ,)"
    elif [[ $help == *$'\nCommands:\n'* ]]; then
        _pcafs_offer '' "$word" "$(sed -nE 's/^  ([a-z][a-z-]*) .*/\1/p' <<<"$help")"
    elif [[ $3 != = && ${COMP_WORDS[COMP_CWORD]} != = && ${help%%$'\n'*} =~ \ (VAULT|MOUNTPOINT|DIR)$ ]]; then
        compopt -o dirnames
    else
        compopt -o default
    fi
}

complete -F _pcafs pcafs pcafs-keytool
