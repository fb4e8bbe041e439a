fn main() -> std::process::ExitCode {
    tracewright::run()
}
