"""Passes noise through both queues of a pty until the file `enough` exists, and compares it."""

import os, random, select, threading

from common import raw_pty

master, slave = raw_pty()


def reflect():
    while True:
        select.select([slave], [], [])
        rest = os.read(slave, 5000)
        while rest:
            rest = rest[os.write(slave, rest):]


threading.Thread(target=reflect, daemon=True).start()
noise, bursts = random.Random(1), 0
while not os.path.exists("enough"):
    burst = noise.randbytes(noise.choice([1, 80, 4096, 60_000]))
    assert os.write(master, burst) == len(burst)
    back = b""
    while len(back) < len(burst):
        back += os.read(master, len(burst) - len(back))
    assert back == burst, f"burst {bursts} came back changed"
    bursts += 1
    open("started", "w").close()
assert not select.select([master], [], [], 0)[0], "there are bytes to spare"
print("every byte came back")
