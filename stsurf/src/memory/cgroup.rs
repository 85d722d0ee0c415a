//! The limits of Linux's control groups, which containers, systemd and Slurm set.
//!
//! `sysinfo` reads neither `memory.high` nor how much of a group's memory is only cache.

use std::path::{Path, PathBuf};

use super::{labelled, number, text};

/// What a version of control groups calls things.
struct Version {
    file_system: &'static str,
    /// In `/proc/self/cgroup`.
    controller: &'static str,
    usual_mount: &'static str,
    limits: &'static [&'static str],
    /// The lines of `memory.stat` with what the kernel cannot drop.
    held: [&'static str; 2],
}

const VERSIONS: [Version; 2] = [
    Version {
        file_system: "cgroup",
        controller: "memory",
        usual_mount: "/sys/fs/cgroup/memory",
        limits: &["memory.limit_in_bytes"],
        held: ["total_rss ", "total_shmem "],
    },
    Version {
        file_system: "cgroup2",
        controller: "",
        usual_mount: "/sys/fs/cgroup",
        // Above the second a process is not killed, but all but stopped.
        limits: &["memory.max", "memory.high"],
        held: ["anon ", "shmem "],
    },
];
/// Version 1 writes a number near 2⁶³ for no limit.
const UNLIMITED: f64 = 1e18;

/// The least room in the process's own group and all above it. `root` is that of the file system.
pub(super) fn room(root: &Path) -> Option<f64> {
    let [groups, mounts] =
        ["cgroup", "mountinfo"].map(|name| text(&root.join("proc/self").join(name)));
    let of_version = |version: &Version| {
        let folders = version.folders(&groups, &mounts);
        let inside = folders.iter().filter_map(|folder| folder.strip_prefix("/").ok());
        inside.filter_map(|folder| version.room(&root.join(folder))).reduce(f64::min)
    };
    VERSIONS.iter().filter_map(of_version).reduce(f64::min)
}

impl Version {
    fn folders(&self, groups: &str, mounts: &str) -> Vec<PathBuf> {
        let own = groups.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
            controllers.split(',').any(|name| name == self.controller).then_some(path)
        });
        let mounts = mounts.lines().filter_map(|line| self.mount(line));
        let mut folders = Vec::new();
        for [top, place] in mounts.chain([["/", self.usual_mount].map(PathBuf::from)]) {
            // A container may see only the part of the tree that starts at its own group.
            let below = Path::new(own.unwrap_or("/")).strip_prefix(top).unwrap_or(Path::new(""));
            folders.extend(below.ancestors().map(|group| place.join(group)));
        }
        folders.sort();
        folders.dedup();
        folders
    }

    /// The group at the top of a mount, and where that is mounted.
    fn mount(&self, line: &str) -> Option<[PathBuf; 2]> {
        let (general, own) = line.split_once(" - ")?;
        let [general, own] = [general, own].map(|part| part.split(' ').collect::<Vec<_>>());
        let has_memory = |options: &&str| options.split(',').any(|name| name == self.controller);
        let is_ours = own[0] == self.file_system
            && (self.controller.is_empty() || own.get(2).is_some_and(has_memory));
        let unescaped = |path: &str| path.replace("\\040", " ").replace("\\134", "\\").into();
        is_ours.then_some([*general.get(3)?, *general.get(4)?].map(unescaped))
    }

    fn room(&self, folder: &Path) -> Option<f64> {
        let limits = self.limits.iter().filter_map(|name| number(&folder.join(name), ""));
        let limit = limits.reduce(f64::min).filter(|&limit| limit < UNLIMITED)?;
        let statistics = text(&folder.join("memory.stat"));
        Some(limit - self.held.iter().filter_map(|label| labelled(&statistics, label)).sum::<f64>())
    }
}

#[cfg(all(test, unix))]
mod tests {
    fn room(files: &[(&str, &str)]) -> Option<f64> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        super::room(root.path())
    }

    #[test]
    fn the_tightest_group_up_to_the_root_counts() {
        let job = [
            ("proc/self/cgroup", "0::/slurm/job:7/step\n"),
            ("sys/fs/cgroup/slurm/job:7/step/memory.max", "max\n"),
            ("sys/fs/cgroup/slurm/job:7/memory.max", "9000\n"),
            (
                "sys/fs/cgroup/slurm/job:7/memory.stat",
                "anon 900\nfile 5000\nshmem 100\nanon_thp 7\n",
            ),
            ("sys/fs/cgroup/slurm/job:8/memory.max", "10\n"),
        ];
        assert_eq!(room(&job), Some(8000.0));
        for (more, expected) in [
            (("sys/fs/cgroup/slurm/job:7/memory.high", "4000\n"), 3000.0),
            (("sys/fs/cgroup/slurm/job:7/step/memory.high", "500\n"), 500.0),
            (("sys/fs/cgroup/memory.max", "600\n"), 600.0),
            (("sys/fs/cgroup/slurm/memory.max", "99999\n"), 8000.0),
        ] {
            assert_eq!(room(&[&job[..], &[more]].concat()), Some(expected));
        }
        assert_eq!(room(&job[..2]), None);
        assert_eq!(room(&[]), None);
    }

    #[test]
    fn version_1_is_found_wherever_it_is_mounted() {
        let mounts = "1 0 0:1 / /cg/cpu rw - cgroup cgroup rw,cpu\n\
                      2 0 0:2 /box /cg/my\\040memory rw shared:4 - cgroup cgroup rw,pids,memory\n";
        let files = [
            ("proc/self/cgroup", "5:cpu:/other\n4:pids,memory:/box/job\n0::/\n"),
            ("proc/self/mountinfo", mounts),
            ("cg/cpu/memory.limit_in_bytes", "1\n"),
            ("cg/my memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("cg/my memory/job/memory.stat", "rss 1\ntotal_cache 900\ntotal_rss 300\n"),
            ("cg/my memory/job/memory.limit_in_bytes", "2000\n"),
        ];
        assert_eq!(room(&files), Some(1700.0));
        assert_eq!(room(&files[..5]), None);
    }
}
