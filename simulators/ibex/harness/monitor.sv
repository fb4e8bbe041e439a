// Writes a row as an instruction completes each stage, or is flushed. It checks nothing. README.md lists the columns.

// verilator coverage_off
module monitor (
  input logic clk_i,
  input logic rst_ni
);
  typedef struct packed {
    int unsigned number;
    logic [31:0] pc;
    logic [31:0] word;
    logic [31:0] memory_address;
  } instruction_t;

  int file;
  string path;
  longint unsigned cycle = 0;
  int unsigned fetched = 0;
  instruction_t in_id;
  instruction_t in_wb;
  // Some instructions stay in ID after they have completed it, while the controller acts on them.
  logic id_is_pending = 0;

  initial begin
    if (!$value$plusargs("csv=%s", path)) path = "trace.csv";
    file = $fopen(path, "w");
    $fwrite(file, "# done-column: done\n");
    $fwrite(file, "a,c,s,t,done,h,instr,rs1,rs1_value,rs2,rs2_value,rd,writes,result,mem_addr\n");
  end

  // Without this line, a core that hangs would look like a short run.
  final begin
    if (cycle > 0) $fwrite(file, "# last-cycle: %0d\n", cycle - 1);
    $fclose(file);
  end

  // From the instruction's bits, so that the rules do not take the core's decoder on trust.
  function automatic logic [63:0] class_of(logic [31:0] word);
    if (word[6:0] == 7'h33 && word[25]) return word[14] ? "div" : "mul";
    if (word == 32'h30200073) return "mret";
    case (word[6:0])
      7'h33, 7'h13: return word[13:12] == 1 ? "shift" : "alu";
      7'h37, 7'h17: return "alu";
      7'h03: return "load";
      7'h23: return "store";
      7'h63: return "branch";
      7'h6f: return "jal";
      7'h67: return "jalr";
      7'h0f: return "fence";
      7'h73: return word[14:12] != 0 ? "csr" : "other";
      default: return "other";
    endcase
  endfunction

  task automatic start_row(instruction_t instruction, logic [15:0] stage);
    $fwrite(file, "0x%0x,%0d,%s,%0d,", instruction.pc, instruction.number, stage, cycle);
    if (stage == "WB" || stage == "RB") $fwrite(file, "%0d", cycle);
    $fwrite(file, ",%0s,0x%08x,", class_of(instruction.word), instruction.word);
  endtask

  task automatic write_operand(logic is_read, logic [4:0] register, logic [31:0] value);
    if (is_read) $fwrite(file, "%0d,0x%0x,", register, value);
    else $fwrite(file, ",,");
  endtask

  task automatic end_row(instruction_t instruction);
    if (class_of(instruction.word) inside {"load", "store"}) $fwrite(file, "0x%0x", instruction.memory_address);
    $fwrite(file, "\n");
  endtask

  task automatic complete_if();
    fetched++;
    in_id = '{number: fetched, pc: u_ibex_core.pc_if, word: u_ibex_core.if_stage_i.instr_out, memory_address: 0};
    id_is_pending = 1;
    start_row(in_id, "IF");
    $fwrite(file, ",,,,,,,\n");
  endtask

  task automatic complete_id();
    in_id.pc = u_ibex_core.pc_id;
    in_id.word = u_ibex_core.instr_rdata_id;
    id_is_pending = 0;
    start_row(in_id, "ID");
    write_operand(u_ibex_core.rf_ren_a, u_ibex_core.rf_raddr_a, u_ibex_core.id_stage_i.rf_rdata_a_fwd);
    write_operand(u_ibex_core.rf_ren_b, u_ibex_core.rf_raddr_b, u_ibex_core.id_stage_i.rf_rdata_b_fwd);
    $fwrite(file, ",,,");
    end_row(in_id);
    in_wb = in_id;
  endtask

  task automatic flush_id();
    id_is_pending = 0;
    start_row(in_id, "RB");
    $fwrite(file, ",,,,,,,\n");
  endtask

  // The register file's write port. Ibex also raises it for x0, which the file ignores.
  task automatic complete_wb();
    in_wb.pc = u_ibex_core.pc_wb;
    start_row(in_wb, "WB");
    if (u_ibex_core.rf_we_wb) $fwrite(file, ",,,,%0d,1,0x%0x,", u_ibex_core.rf_waddr_wb, u_ibex_core.rf_wdata_wb);
    else $fwrite(file, ",,,,,0,,");
    end_row(in_wb);
  endtask

  // From the oldest instruction to the youngest, so that each leaves its stage before the next one enters.
  always @(posedge clk_i) begin
    if (rst_ni) begin
      // A misaligned access takes two transfers, and the adder then holds the second's address.
      if (!u_ibex_core.lsu_addr_incr_req) in_id.memory_address = u_ibex_core.alu_adder_result_ex;
      if (u_ibex_core.instr_done_wb) complete_wb();
      if (u_ibex_core.instr_id_done) complete_id();
      else if (id_is_pending && (u_ibex_core.instr_valid_clear || !u_ibex_core.instr_valid_id)) flush_id();
      if (u_ibex_core.if_stage_i.if_id_pipe_reg_we) complete_if();
    end
    cycle++;
  end
endmodule

bind ibex_top monitor monitor_i (.clk_i, .rst_ni);
