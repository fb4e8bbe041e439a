"""The mutants of a small design, run under Icarus: `python3 -m unittest discover -s tests/bench`."""

import subprocess
import tempfile
import unittest
from pathlib import Path

from mining import mutants

DESIGN = """
module unit #(parameter WIDE = 1 + 1) (input a, b, input [3:0] x, y, output reg [3:0] sum, output same);
  wire either = a || b && !x[1 + 1];  // a comment with a && b
  assign same = x == y;
`ifndef SYNTHESIS
  wire checked = a != b;
`endif
  always @* begin
    sum = either ? x + y : {2{x[1:0] - y[1:0]}};
    case (x)
      4'd1, 4'd2: if (a & b) sum = 4'd0;
      default: ;
    endcase
  end
endmodule
"""
BENCH = """
module bench;
  integer inputs;
  wire [3:0] sum;
  wire same;
  unit unit(inputs[0], inputs[1], inputs[5:2], inputs[9:6], sum, same);
  initial for (inputs = 0; inputs < 1024; inputs = inputs + 1) #1 $display(sum, same);
endmodule
"""
ALL = 1000
SEEDS = range(4)


def outputs(design: str, *plusargs: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "design.v").write_text(design + BENCH)
        subprocess.run(["iverilog", "-g2012", "design.v"], cwd=folder, check=True)
        return subprocess.check_output(["vvp", "a.out", *plusargs], cwd=folder)


def choose(count: int, seed: int) -> list[mutants.Mutant]:
    return mutants.choose({"design.v": DESIGN}, count, seed)


class Mutants(unittest.TestCase):
    def test_sites_are_what_the_design_evaluates_as_it_runs(self) -> None:
        expected = [
            *["a || b && !x[1 + 1]", "a", "b && !x[1 + 1]", "b", "!x[1 + 1]", "x == y"],
            *["either ? x + y : {2{x[1:0] - y[1:0]}}", "either", "x + y", "x[1:0] - y[1:0]", "a & b", "a", "b"],
        ]
        self.assertCountEqual([mutant.original for mutant in choose(ALL, 0)], expected)

    def test_a_selected_mutant_acts_as_its_edit_alone(self) -> None:
        for seed in SEEDS:
            chosen = choose(ALL, seed)
            planted = mutants.plant(DESIGN, chosen)
            self.assertEqual(outputs(planted), outputs(DESIGN))
            for mutant in chosen:
                edited = f"{DESIGN[: mutant.site.start]}({mutant.replacement}){DESIGN[mutant.site.end :]}"
                selected = outputs(planted, f"+mutant={mutant.number}")
                self.assertEqual(selected, outputs(edited), mutant)
                self.assertNotEqual(selected, outputs(DESIGN), mutant)

    def test_a_greater_count_only_adds_mutants(self) -> None:
        few = [(mutant.site.start, mutant.replacement) for mutant in choose(5, 0)]
        many = [(mutant.site.start, mutant.replacement) for mutant in choose(ALL, 0)]
        self.assertEqual(few, many[:5])
