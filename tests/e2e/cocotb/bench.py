"""Tests that pass, fail, crash and hang. Each first writes the one bin that it covers."""

import os
import random
import signal
from pathlib import Path

import cocotb
from cocotb.triggers import Timer

BINS = ["low", "carry", "wrong", "crash", "hang"]


def cover(name):
    rows = "".join(f"adder/{other},{int(other == name)}\n" for other in BINS)
    Path("bins.csv").write_text("bin,hits\n" + rows)


async def add(dut, a, b):
    dut.a.value = a
    dut.b.value = b
    await Timer(random.randint(1, 90), "ns")
    return int(dut.sum.value)


@cocotb.test()
async def low(dut):
    cover("low")
    a = random.randrange(8)
    assert await add(dut, a, 1) == a + 1


@cocotb.test()
async def carry(dut):
    cover("carry")
    a = random.randrange(8, 16)
    assert await add(dut, a, 8) == a + 8


@cocotb.test()
async def wrong(dut):
    cover("wrong")
    a = random.randrange(8)
    assert await add(dut, a, 2) == a, "the bench expects too little"


@cocotb.test()
async def crash(dut):
    cover("crash")
    await add(dut, 1, 1)
    os.kill(os.getpid(), signal.SIGSEGV)


@cocotb.test()
async def hang(dut):
    cover("hang")
    while True:
        await add(dut, 0, 0)
