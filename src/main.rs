//! The `shimmer` command.

fn main() -> std::process::ExitCode {
    shimmer::cli::main()
}
