# Bash completion for afs. The program itself says what can come next.
# shellcheck shell=bash

_afs() {
  local current=${COMP_WORDS[COMP_CWORD]} choice
  local -a found=()
  while IFS= read -r choice; do
    case $choice in
      '<files>')
        compopt -o filenames 2>/dev/null
        mapfile -t -O "${#found[@]}" found < <(compgen -f -- "$current")
        ;;
      '<commands>') mapfile -t -O "${#found[@]}" found < <(compgen -c -- "$current") ;;
      -*) [[ $current == -* && $choice == "$current"* ]] && found+=("$choice") ;;
      "$current"*) found+=("$choice") ;;
    esac
  done < <(command afs --complete "${COMP_WORDS[@]:1:COMP_CWORD-1}" 2>/dev/null)
  COMPREPLY=("${found[@]}")
}

complete -F _afs afs
