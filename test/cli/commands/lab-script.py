#!/usr/bin/env python
# An imitation of a lab's own grade script: it declares tests, boots with make, and prints the course's format.
import subprocess

verdicts = []


def test(points, title=None):
    def run(check):
        name = title or check.__name__.removeprefix("test_").replace("_", " ")
        complaint = check()
        verdicts.append((points, not complaint))
        print(f"== Test {name} == {name}: " + (f"FAIL \n    {complaint}" if complaint else "OK (0.2s) "))

    return run


@test(10, "boots")
def test_boot():
    make = subprocess.Popen(["make", "-s", "qemu"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    console = b""
    while not console.endswith(b"$ ") and (byte := make.stdout.read(1)):
        console += byte
    make.terminate()
    make.wait()
    return None if console.endswith(b"$ ") else "no prompt"


@test(5)
def test_says_goodbye():
    return "no goodbye"


@test(1, "time")
def test_time():
    return None if open("time.txt", "rb").read().isdigit() else "not a number"


print(f"Score: {sum(points for points, passed in verdicts if passed)}/{sum(points for points, _ in verdicts)}")
