# Shows what the console can draw.
printf '\033[H\033[2J'
rule=qqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq
printf '\033(0l%sk\nx\033(B \033[1m%-64s\033[m \033(0x\nm%sj\033(B\n' $rule "ttysuite on Redox: $TTY" $rule
printf '\n  \033[1mbold\033[m \033[2mfaint\033[m \033[3mitalic\033[m \033[4munderlined\033[m \033[7mreverse\033[m'
printf ' \033[9mstruck\033[m  àéîõü ß £ € ░▒▓█\n\n  '
for colour in 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15; do printf '\033[48;5;%dm    ' $colour; done
printf '\033[m\n  '
for step in $(seq 0 63); do printf '\033[48;5;%dm ' $((16 + step * 216 / 64)); done
printf '\033[m\n  '
for step in $(seq 0 63); do printf '\033[48;2;%d;128;%dm ' $((255 - step * 4)) $((step * 4)); done
printf '\033[m\n\n'
stty -a
echo
dmesg | tail -n 6
echo
echo done >/tmp/sampler
