//! The limits of Linux's control groups, which containers, systemd and Slurm set.
//!
//! `sysinfo` reads neither `memory.high` nor how much of a group's memory is only cache.

use std::path::{Path, PathBuf};

use procfs::process::MountInfo;
use procfs::{FromRead, ProcessCGroup, ProcessCGroups};

/// The names of the files and entries in one version of control groups.
struct Version {
    file_system: &'static str,
    /// The controller's name in `/proc/self/cgroup`, which is empty in version 2.
    controller: &'static str,
    usual_mount: &'static str,
    limits: &'static [&'static str],
    /// The labels in `memory.stat` of the memory that the kernel cannot reclaim.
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
        // Above `memory.high` a process is not killed, but throttled almost to a halt.
        limits: &["memory.max", "memory.high"],
        held: ["anon ", "shmem "],
    },
];
/// Version 1 writes a number near 2⁶³ for no limit.
const UNLIMITED: f64 = 1e18;

/// The fewest free bytes in the process's group and its ancestors. `root` is the root of the file system.
pub(super) fn free(root: &Path) -> Option<f64> {
    let groups = ProcessCGroups::from_file(root.join("proc/self/cgroup"))
        .map_or(Vec::new(), |groups| groups.0);
    let mounts: Vec<_> =
        text(&root.join("proc/self/mountinfo")).lines().flat_map(MountInfo::from_line).collect();
    let of_version = |version: &Version| {
        let folders = version.folders(&groups, &mounts);
        let inside = folders.iter().filter_map(|folder| folder.strip_prefix("/").ok());
        inside.filter_map(|folder| version.free(&root.join(folder))).reduce(f64::min)
    };
    VERSIONS.iter().filter_map(of_version).reduce(f64::min)
}

impl Version {
    fn folders(&self, groups: &[ProcessCGroup], mounts: &[MountInfo]) -> Vec<PathBuf> {
        let process_group = groups
            .iter()
            .find(|group| match self.controller {
                "" => group.hierarchy == 0,
                name => group.controllers.iter().any(|controller| controller == name),
            })
            .map(|group| group.pathname.as_str());
        let mounts = mounts.iter().filter_map(|mount| self.mount(mount));
        let mut folders = Vec::new();
        for [top, mount_point] in mounts.chain([["/", self.usual_mount].map(PathBuf::from)]) {
            // A container may see only the part of the tree that starts at its own group.
            let below =
                Path::new(process_group.unwrap_or("/")).strip_prefix(top).unwrap_or(Path::new(""));
            folders.extend(below.ancestors().map(|group| mount_point.join(group)));
        }
        folders.sort();
        folders.dedup();
        folders
    }

    /// The group at the root of a mount and the mount point, if the mount has this version's memory controller.
    fn mount(&self, mount: &MountInfo) -> Option<[PathBuf; 2]> {
        let is_ours = mount.fs_type == self.file_system
            && (self.controller.is_empty() || mount.super_options.contains_key(self.controller));
        let unescaped = |path: &str| path.replace("\\040", " ").replace("\\134", "\\").into();
        is_ours.then_some([&mount.root, mount.mount_point.to_str()?].map(unescaped))
    }

    fn free(&self, folder: &Path) -> Option<f64> {
        let limits =
            self.limits.iter().filter_map(|name| text(&folder.join(name)).trim().parse().ok());
        let statistics = text(&folder.join("memory.stat"));
        let entry = |label: &str| {
            statistics.lines().find_map(|line| line.strip_prefix(label)?.parse::<f64>().ok())
        };
        // In version 1, this has the limits of the ancestors too, which a container cannot see.
        let limit = limits
            .chain(entry("hierarchical_memory_limit "))
            .reduce(f64::min)
            .filter(|&limit| limit < UNLIMITED)?;
        Some(limit - self.held.into_iter().filter_map(entry).sum::<f64>())
    }
}

fn text(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    fn free(files: &[(&str, &str)]) -> Option<f64> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        super::free(root.path())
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
        assert_eq!(free(&job), Some(8000.0));
        for (more, expected) in [
            (("sys/fs/cgroup/slurm/job:7/memory.high", "4000\n"), 3000.0),
            (("sys/fs/cgroup/slurm/job:7/step/memory.high", "500\n"), 500.0),
            (("sys/fs/cgroup/memory.max", "600\n"), 600.0),
            (("sys/fs/cgroup/slurm/memory.max", "99999\n"), 8000.0),
        ] {
            assert_eq!(free(&[&job[..], &[more]].concat()), Some(expected));
        }
        assert_eq!(free(&job[..2]), None);
        assert_eq!(free(&[]), None);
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
        assert_eq!(free(&files), Some(1700.0));
        assert_eq!(free(&files[..5]), None);
        let inherited =
            ("cg/my memory/memory.stat", "hierarchical_memory_limit 900\ntotal_rss 400\n");
        assert_eq!(free(&[&files[..5], &[inherited]].concat()), Some(500.0));
    }
}
