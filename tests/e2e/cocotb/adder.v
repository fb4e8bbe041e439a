`timescale 1ns / 1ps
// With +carry_bug it drops its carry.
module adder (input [3:0] a, input [3:0] b, output [4:0] sum);
  reg is_broken = 0;
  initial is_broken = $test$plusargs("carry_bug");
  wire [4:0] whole = a + b;
  assign sum = is_broken ? {1'b0, whole[3:0]} : whole;
endmodule
