# Copies a man page, and puts the tables of settings from a Markdown page in place of @SETTINGS@.
#
#   awk -f settings-to-man.awk configuration.md venusd.toml.5.in

function roff(text) {
  gsub(/-/, "\\-", text)
  while (sub(/`/, "\\fB", text)) sub(/`/, "\\fR", text)
  return text
}

FNR == NR && /^## / { heading = substr($0, 4) }
FNR == NR && /^\| Setting / { settings = settings ".SS " heading "\n" }
FNR == NR && /^\| `/ {
  split($0, cells, / ?\| ?/)
  gsub(/`/, "", cells[3])
  settings = settings ".TP\n" roff(cells[2] " = " cells[3]) "\n" roff(cells[4]) ".\n"
}
FNR == NR { next }
$0 == "@SETTINGS@" { printf "%s", settings; next }
{ print }
