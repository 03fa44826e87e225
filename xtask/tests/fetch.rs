//! `cargo xtask redox fetch`, with the real redoxer and a package source on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::{fs, thread};

const PACKAGES: [(&str, &[&str]); 11] = [
    ("base", &["usr/lib/boot/initfs", "usr/bin/ptyd"]),
    ("bootloader", &["usr/lib/boot/bootloader.bios"]),
    ("coreutils", &["usr/bin/ps"]),
    ("dash", &["usr/bin/dash"]),
    ("extrautils", &["usr/bin/grep"]),
    ("ion", &["usr/bin/ion"]),
    ("kernel", &["usr/lib/boot/kernel"]),
    ("libgcc", &["usr/lib/libgcc_s.so.1"]),
    (
        "relibc",
        &[
            "usr/lib/libc.a",
            "usr/lib/crt0.o",
            "usr/lib/crti.o",
            "usr/lib/crtn.o",
        ],
    ),
    ("userutils", &["usr/bin/getty", "usr/bin/login"]),
    ("uutils", &["usr/bin/cat"]),
];

/// Signed packages in which each file holds its own path.
struct Source {
    directory: tempfile::TempDir,
    address: Ipv4Addr,
    url: String,
}

impl Source {
    fn serve() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let root = directory.path().to_owned();
        let (public, secret) = pkgar_keys::SecretKeyFile::new();
        public.save(root.join("id_ed25519.pub.toml")).unwrap();
        secret.save(root.join("secret")).unwrap();
        fs::create_dir(root.join("x86_64-unknown-redox")).unwrap();

        // redoxer keeps each host's key, so a new key needs a new address.
        let [a, b, c, ..] = public.pkey;
        let address = Ipv4Addr::new(127, a, b, c | 2);
        let listener = TcpListener::bind((address, 0)).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        thread::spawn(move || {
            for mut client in listener.incoming().flatten() {
                let lines = BufReader::new(&client).lines().map_while(Result::ok);
                let request: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
                let path = request[0].split(' ').nth(1).unwrap();
                let (status, body) = match fs::read(root.join(&path[1..])) {
                    Ok(body) => ("200 OK", body),
                    Err(_) => ("404 Not Found", Vec::new()),
                };
                let length = body.len();
                let head = format!(
                    "HTTP/1.1 {status}\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n"
                );
                client
                    .write_all(&[head.as_bytes(), &body].concat())
                    .unwrap();
            }
        });
        let source = Self {
            directory,
            address,
            url,
        };
        for (name, files) in PACKAGES {
            source.publish(name, files);
        }
        source
    }

    fn file(&self, name: &str) -> PathBuf {
        self.directory
            .path()
            .join("x86_64-unknown-redox")
            .join(name)
    }

    fn publish(&self, name: &str, files: &[&str]) {
        let stage = tempfile::tempdir().unwrap();
        for file in files {
            let path = stage.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, file).unwrap();
        }
        let secret = self.directory.path().join("secret");
        pkgar::create(secret, self.file(&format!("{name}.pkgar")), stage.path()).unwrap();
        let details = format!("name = '{name}'\nversion = '1'\ntarget = 'x86_64-unknown-redox'\n");
        fs::write(self.file(&format!("{name}.toml")), details).unwrap();
    }

    fn fetch(&self, destination: &Path) -> Output {
        let mut xtask = Command::new(env!("CARGO_BIN_EXE_xtask"));
        xtask
            .args(["redox", "fetch", "--source", &self.url])
            .arg(destination);
        let address = self.address.to_string();
        xtask
            .env("NO_PROXY", &address)
            .env("no_proxy", &address)
            .output()
            .unwrap()
    }

    #[track_caller]
    fn refuses(&self, destination: &Path, cause: &str) {
        let output = self.fetch(destination);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            !output.status.success() && message.contains(cause),
            "{message}"
        );
    }
}

impl Drop for Source {
    /// Removes what redoxer has cached from this address.
    fn drop(&mut self) {
        let (package, key) = (
            format!("{}_", self.address),
            format!("pub_key_{}.", self.address),
        );
        for entry in fs::read_dir("/tmp/pkg_download")
            .into_iter()
            .flatten()
            .flatten()
        {
            let name = entry.file_name().to_string_lossy().into_owned();
            if name.starts_with(&package) || name.starts_with(&key) {
                let _ = fs::remove_file(entry.path());
            }
        }
    }
}

#[test]
#[ignore = "builds redoxer; .ci/run runs it"]
fn installs_every_package_or_nothing() {
    let (source, home) = (Source::serve(), tempfile::tempdir().unwrap());
    let sysroot = home.path().join("new/sysroot");
    let output = source.fetch(&sysroot);
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    for file in PACKAGES.iter().flat_map(|(_, files)| *files) {
        assert_eq!(fs::read_to_string(sysroot.join(file)).unwrap(), *file);
    }
    source.refuses(&sysroot, "is there already");

    let other = home.path().join("other");
    source.publish("userutils", &["usr/bin/getty"]);
    source.refuses(&other, "usr/bin/login (package userutils)");

    let mut archive = fs::read(source.file("kernel.pkgar")).unwrap();
    *archive.last_mut().unwrap() ^= 1;
    fs::write(source.file("kernel.pkgar"), archive).unwrap();
    source.refuses(&other, "could not install");

    fs::remove_file(source.file("dash.toml")).unwrap();
    source.refuses(&other, "dash");
    assert_eq!(
        fs::read_dir(home.path()).unwrap().count(),
        1,
        "something was left"
    );
}
