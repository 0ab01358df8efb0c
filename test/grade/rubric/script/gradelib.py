"""An imitation of the course's gradelib: the names that run-script.py relies on, and the format of the output."""

import os
import select
import subprocess
import time

TESTS = []
running = []


def get_current_test():
    return running[-1]


def test(points, title, parent=None):
    def declare(check):
        check.title, check.points, check.on_finish = ("  " if parent else "") + title, points, []
        TESTS.append(check)
        return check

    return declare


def run_tests():
    earned = 0
    for check in TESTS:
        running.append(check)
        print(f"== Test {check.title} == ", end="")
        complaint = check()
        earned += 0 if complaint else check.points
        print(f"{check.title}: " + (f"FAIL\n    {complaint}" if complaint else "OK"))
        for callback in check.on_finish:
            callback(complaint)
    print(f"Score: {earned}/{sum(check.points for check in TESTS)}")


class QEMU(subprocess.Popen):
    def kill(self):
        self.terminate()


class Runner:
    def run_qemu(self, command, timeout, at_prompt=lambda: None):
        """Types the command at the first prompt, and returns the console at the second or at the timeout."""
        make = QEMU(["make", "-s", "qemu"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        console, deadline = b"", time.time() + timeout
        while console.count(b"$ ") < 2 and time.time() <= deadline:
            if select.select([make.stdout], [], [], max(deadline - time.time(), 0))[0]:
                console += os.read(make.stdout.fileno(), 1 << 16)
                if console.endswith(b"$ ") and console.count(b"$ ") == 1:
                    at_prompt()
                    make.stdin.write(command.encode() + b"\n")
        make.kill()
        make.communicate()
        return console.decode()
