fn main() -> std::process::ExitCode {
    eigend::cli::main()
}
