//! Builds and starts the C rows, which run on GCC's transactional memory library.

use crate::harness::Params;
use anyhow::{Context, Result, ensure};
use std::process::Command;
use std::{env, fs};
use tempfile::TempDir;

pub(super) struct Libitm(TempDir);

impl Libitm {
    /// Compiles when a run starts, so that the package builds where there is no such compiler.
    pub fn compile() -> Result<Self> {
        let folder = tempfile::tempdir().context("cannot create a temporary folder")?;
        let source = folder.path().join("libitm.c");
        fs::write(&source, include_str!("libitm.c"))?;
        let compiler = env::var_os("CC").unwrap_or_else(|| "gcc".into());
        let mut command = Command::new(&compiler);
        command.args(["-O2", "-fgnu-tm", "-pthread", "-o"]).arg(folder.path().join("rows")).arg(source);
        let output = command.output().with_context(|| format!("cannot run {}", compiler.display()))?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        let cause = complaint.lines().next().unwrap_or("it gave no reason");
        ensure!(output.status.success(), "{} cannot build with -fgnu-tm: {cause}", compiler.display());
        Ok(Self(folder))
    }

    pub fn command(&self, workload: &str, params: Params, in_software: bool) -> Command {
        let mut command = Command::new(self.0.path().join("rows"));
        // C's accounts are always an array.
        let workload = workload.trim_start_matches("array-");
        command.arg(workload).args([params.threads, params.size, params.update_percent.into()].map(|n| n.to_string()));
        // The method that libitm picks for several threads where there is no HTM.
        command.envs(in_software.then_some(("ITM_DEFAULT_METHOD", "ml_wt")));
        command
    }
}
