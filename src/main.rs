fn main() -> std::process::ExitCode {
    luna_check::main()
}
