// A 4x4 packet crossbar. Each input has a queue. Each output grants urgent packets first, in round
// robin among equals, and then stays with one packet until its last flit has gone.

package crossbar_pkg;
  localparam int PORTS = 4;
  localparam int DEPTH = 8;

  typedef struct packed {
    logic [15:0] id;
    logic [1:0]  target;
    logic [1:0]  flits;
    logic        urgent;
  } packet_t;
endpackage

module crossbar
  import crossbar_pkg::*;
(
    input  logic                      clk,
    input  logic    [PORTS-1:0]       in_valid,
    output logic    [PORTS-1:0]       in_ready,
    input  packet_t                   in_packet,
    input  logic    [PORTS-1:0]       out_ready,
    output logic    [PORTS-1:0]       out_first,
    output logic    [PORTS-1:0]       out_last,
    output logic    [PORTS-1:0][1:0]  out_source,
    output packet_t [PORTS-1:0]       out_packet,
    output logic    [PORTS-1:0][3:0]  level
);
  packet_t               queue[PORTS][DEPTH];
  logic [PORTS-1:0][2:0] head = '0;
  logic [PORTS-1:0][3:0] count = '0;
  logic [PORTS-1:0][1:0] owner = '0;  // the input granted last
  logic [PORTS-1:0][1:0] sent = '0;   // flits of the present packet
  logic [PORTS-1:0]      moving, pop;

  assign level = count;

  always_comb begin
    pop = '0;
    for (int o = 0; o < PORTS; o++) begin
      logic found;
      found = sent[o] != 0;
      out_source[o] = owner[o];
      for (int urgent = 1; urgent >= 0; urgent--) begin
        for (int step = 1; step <= PORTS; step++) begin
          logic [1:0] i;
          i = owner[o] + 2'(step);
          if (!found && count[i] != 0 && queue[i][head[i]].target == 2'(o) && queue[i][head[i]].urgent == 1'(urgent)) begin
            found = 1;
            out_source[o] = i;
          end
        end
      end
      out_packet[o] = queue[out_source[o]][head[out_source[o]]];
      moving[o] = found && out_ready[o];
      out_first[o] = moving[o] && sent[o] == 0;
      out_last[o] = moving[o] && sent[o] + 2'd1 == out_packet[o].flits;
      if (out_last[o]) pop[out_source[o]] = 1;
      in_ready[o] = count[o] != 4'(DEPTH);
    end
  end

  always_ff @(posedge clk) begin
    for (int p = 0; p < PORTS; p++) begin
      if (in_valid[p] && in_ready[p]) queue[p][head[p]+count[p][2:0]] <= in_packet;
      count[p] <= count[p] + 4'(in_valid[p] && in_ready[p]) - 4'(pop[p]);
      head[p]  <= head[p] + 3'(pop[p]);
      if (moving[p]) begin
        owner[p] <= out_source[p];
        sent[p]  <= out_last[p] ? 2'd0 : sent[p] + 2'd1;
      end
    end
  end
endmodule
