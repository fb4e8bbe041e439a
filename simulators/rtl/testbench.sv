// Drives the crossbar from weights given as +DIRECTIVE_VALUE=N, and writes a CSV trace under +out=DIR.

module testbench
  import crossbar_pkg::*;
(
    input logic clk
);
  typedef int unsigned weights_t[5];

  logic [PORTS-1:0] in_valid = '0, out_ready = '1, in_ready, out_first, out_last;
  logic [PORTS-1:0][1:0] out_source;
  logic [PORTS-1:0][3:0] level;
  packet_t in_packet = '0;
  packet_t [PORTS-1:0] out_packet;

  crossbar dut (.*);

  weights_t traffic, source, target, flits, urgency, stall;
  longint unsigned state;
  int trace = 0, cycle = 0;

  // A weight that is not given is 1, so a run with no plusargs is uniform.
  function automatic weights_t read(string directive, string a, string b, string c = "", string d = "", string e = "");
    string names[5] = '{a, b, c, d, e};
    weights_t weights;
    for (int v = 0; v < 5; v++) begin
      int unsigned weight = 1;
      void'($value$plusargs({directive, "_", names[v], "=%d"}, weight));
      weights[v] = names[v] == "" ? 0 : weight;
    end
    return weights;
  endfunction

  // A linear congruential generator with a mixed output gives the same run on every simulator.
  function automatic int draw(weights_t weights);
    longint unsigned mixed;
    int unsigned point;
    int chosen = 0;
    state = state * 64'd6364136223846793005 + 64'd1442695040888963407;
    mixed = (state ^ (state >> 29)) * 64'hbf58476d1ce4e5b9;
    point = mixed[63:32] % (weights[0] + weights[1] + weights[2] + weights[3] + weights[4]);
    while (point >= weights[chosen]) begin
      point -= weights[chosen];
      chosen++;
    end
    return chosen;
  endfunction

  function automatic void record(string stage, packet_t packet, int from, logic done);
    if (trace != 0)
      $fdisplay(trace, "%0d,%s,%0d,%0d,%0d,%0d,%0d,%s", packet.id, stage, cycle, from, packet.target, packet.flits,
                packet.urgent, done ? $sformatf("%0d", cycle) : "");
  endfunction

  initial begin
    string out;
    state = 1;
    void'($value$plusargs("seed=%d", state));
    traffic = read("traffic", "idle", "send");
    source = read("source", "0", "1", "2", "3");
    target = read("target", "0", "1", "2", "3");
    flits = read("flits", "1", "2", "3");
    urgency = read("urgency", "normal", "urgent");
    stall = read("stall", "0", "1", "2", "3", "none");
    if ($value$plusargs("out=%s", out)) begin
      trace = $fopen({out, "/trace.csv"}, "w");
      $fdisplay(trace, "# done-column: done\nc,s,t,source,target,flits,urgent,done");
    end
  end

  final if (trace != 0) $fclose(trace);

  always @(posedge clk) begin
    int sends, from, to, length, urgent, stalled;
    for (int p = 0; p < PORTS; p++) begin
      if (in_valid[p] && in_ready[p]) record("QUEUE", in_packet, p, 0);
      if (out_first[p]) record("GRANT", out_packet[p], int'(out_source[p]), 0);
      if (out_last[p]) record("LEAVE", out_packet[p], int'(out_source[p]), 1);
    end
    sends = draw(traffic);
    from = draw(source);
    to = draw(target);
    length = draw(flits);
    urgent = draw(urgency);
    stalled = draw(stall);
    in_valid <= 4'(sends << from);
    in_packet <= '{id: 16'(cycle), target: 2'(to), flits: 2'(length + 1), urgent: 1'(urgent)};
    out_ready <= ~4'(1 << stalled);
    cycle <= cycle + 1;
  end

  // Coverage. `burst` counts the single urgent flits that output 2 has passed in a row from input 1,
  // and `backlog` is the shortest queue, while output 0 takes long packets.
  int burst = 0, backlog;
  logic lone;

  always @(posedge clk)
    if (out_first[2]) burst <= out_last[2] && out_packet[2].urgent && out_source[2] == 1 ? burst + 1 : 0;

  always_comb begin
    backlog = DEPTH;
    for (int p = 0; p < PORTS; p++) if (int'(level[p]) < backlog) backlog = int'(level[p]);
    if (!(out_last[0] && out_packet[0].flits == 3)) backlog = 0;
    lone = level[2:0] == '0 && out_first[1] && !out_packet[1].urgent;
  end

  `define COVER(name, condition) name: cover property (@(posedge clk) condition);
  `COVER(burst_1, burst == 1)
  `COVER(burst_2, burst == 2)
  `COVER(burst_4, burst == 4)
  `COVER(burst_8, burst == 8)
  `COVER(burst_16, burst == 16)
  `COVER(backlog_1, backlog >= 1)
  `COVER(backlog_2, backlog >= 2)
  `COVER(backlog_4, backlog >= 4)
  `COVER(backlog_6, backlog >= 6)
  `COVER(backlog_8, backlog == 8)
  `COVER(lone_queue_1, lone && level[3] >= 1)
  `COVER(lone_queue_2, lone && level[3] >= 2)
  `COVER(lone_queue_4, lone && level[3] >= 4)
  `COVER(lone_queue_6, lone && level[3] >= 6)
  `COVER(lone_queue_8, lone && level[3] == 8)
  `COVER(finishing_2, $countones(out_last) == 2)
  `COVER(finishing_3, $countones(out_last) == 3)
  `COVER(finishing_4, $countones(out_last) == 4)
endmodule
