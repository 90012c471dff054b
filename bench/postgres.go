package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"calbank/bank"
	"calbank/internal/drive"
)

const (
	postgresTimeout = 30 * time.Second // for a start

	postgresSchema = `
		CREATE TABLE accounts (id int PRIMARY KEY, balance bigint NOT NULL);
		CREATE TABLE journal (account int, key bigint, amount bigint NOT NULL, balance bigint NOT NULL, PRIMARY KEY (account, key))`
	// postgresWithdrawal is pgbench's script: a checked debit, and a journal row under a new random key.
	postgresWithdrawal = `
\set account :client_id % :accounts
\set key random(1, 9000000000000000000)
WITH debit AS (UPDATE accounts SET balance = balance - 1 WHERE id = :account AND balance >= 1 RETURNING id, balance)
INSERT INTO journal SELECT id, :key, 1, balance FROM debit RETURNING balance;
`
)

var pgbenchRate = regexp.MustCompile(`tps = ([\d.]+) \(without initial connection time\)`)

// findPostgres returns the folder of the server's programs, which Debian keeps off the PATH, or "".
func findPostgres() string {
	if found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(found) > 0 {
		return filepath.Dir(found[len(found)-1])
	}
	if onPath, err := exec.LookPath("pg_basebackup"); err == nil {
		return filepath.Dir(onPath)
	}
	return ""
}

// postgresCluster is a primary and two standbys, one of which must have synced a commit before it is answered.
type postgresCluster struct {
	programs, dir string
	owner         *syscall.Credential // nil unless this is root, as which PostgreSQL refuses to run
	url           string              // of the primary
	servers       []*exec.Cmd
}

// withPostgres calls use with a new cluster that has so many accounts, or with nil if PostgreSQL is missing.
func (s suite) withPostgres(ctx context.Context, accounts int, use func(*postgresCluster) error) error {
	if s.postgres == "" {
		fmt.Fprintln(os.Stderr, "  skipping PostgreSQL: install Debian's package postgresql, or give -postgres")
		return use(nil)
	}
	dir, err := os.MkdirTemp(s.tempDir, "calbank-postgres-")
	if err != nil {
		return err
	}
	c := &postgresCluster{programs: s.postgres, dir: dir}
	if err = c.start(ctx, accounts); err != nil {
		err = fmt.Errorf("starting PostgreSQL: %w", err)
	} else if err = use(c); err == nil {
		err = c.audit(accounts)
	}
	return errors.Join(err, c.close())
}

func (c *postgresCluster) start(ctx context.Context, accounts int) error {
	addresses, err := freeAddresses(members)
	if err != nil {
		return err
	}
	password, passwordFile := rand.Text(), filepath.Join(c.dir, "password")
	c.url = fmt.Sprintf("postgres://bench:%s@%s/postgres?sslmode=disable", password, addresses[0])
	err = errors.Join(
		os.WriteFile(passwordFile, []byte(password), 0o644),
		os.WriteFile(filepath.Join(c.dir, "withdrawal.sql"), []byte(postgresWithdrawal), 0o644),
		c.leaveRoot())
	if err != nil {
		return err
	}
	if _, err := c.run("initdb", "-D", "primary", "-U", "bench", "--pwfile", passwordFile, "--auth", "scram-sha-256", "--no-locale"); err != nil {
		return err
	}
	if err := c.serve("primary", addresses[0], "synchronous_standby_names=ANY 1 (standby1, standby2)", "max_connections=200"); err != nil {
		return err
	}
	if err := eventually(ctx, func() error { return c.expect("SELECT 1", "1") }); err != nil {
		return err
	}
	for i, address := range addresses[1:] {
		name := fmt.Sprint("standby", i+1)
		if _, err := c.run("pg_basebackup", "-D", name, "-d", c.url, "--write-recovery-conf", "--checkpoint", "fast"); err != nil {
			return err
		}
		if err := c.serve(name, address, "cluster_name="+name, "max_connections=200"); err != nil {
			return err
		}
	}
	if err := eventually(ctx, func() error { return c.checkStandbys() }); err != nil {
		return err
	}
	opening := fmt.Sprintf("INSERT INTO accounts SELECT generate_series(0, %d), %d", accounts-1, int64(bank.MaxAmount))
	return c.expect(postgresSchema+";"+opening, "")
}

func (c *postgresCluster) leaveRoot() error {
	if os.Geteuid() != 0 {
		return nil
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return err
	}
	uid, uidErr := strconv.Atoi(nobody.Uid)
	gid, gidErr := strconv.Atoi(nobody.Gid)
	if err := errors.Join(uidErr, gidErr); err != nil {
		return err
	}
	c.owner = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	return os.Chown(c.dir, uid, gid)
}

func (c *postgresCluster) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(c.programs, program), args...)
	cmd.Env = []string{"LC_ALL=C"} // so that no PG variable or language of the caller's applies
	cmd.Dir, cmd.SysProcAttr = c.dir, &syscall.SysProcAttr{Credential: c.owner}
	return cmd
}

func (c *postgresCluster) run(program string, args ...string) (string, error) {
	out, err := c.command(program, args...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s: %w: %s", program, err, out)
	}
	return strings.TrimSpace(string(out)), nil
}

// expect runs SQL at the primary, and requires an answer.
func (c *postgresCluster) expect(sql, want string) error {
	got, err := c.run("psql", "--no-psqlrc", "--quiet", "--tuples-only", "--no-align", "--command", sql, c.url)
	if err == nil && got != want {
		err = fmt.Errorf("PostgreSQL answers %q with %q, and not %q", sql, got, want)
	}
	return err
}

func (c *postgresCluster) serve(name, address string, settings ...string) error {
	host, port, _ := net.SplitHostPort(address)
	args := []string{"-D", name, "-h", host, "-p", port, "-k", ""}
	for _, setting := range settings {
		args = append(args, "-c", setting)
	}
	server := c.command("postgres", args...)
	if err := server.Start(); err != nil {
		return err
	}
	c.servers = append(c.servers, server)
	return nil
}

func (c *postgresCluster) checkStandbys() error {
	const synchronous = "SELECT count(*) FROM pg_stat_replication WHERE state = 'streaming' AND sync_state = 'quorum'"
	return c.expect(synchronous, strconv.Itoa(members-1))
}

func eventually(ctx context.Context, try func() error) error {
	ctx, cancel := context.WithTimeout(ctx, postgresTimeout)
	defer cancel()
	for {
		if err := try(); err == nil || drive.Sleep(ctx, 50*time.Millisecond) != nil {
			return err
		}
	}
}

// under returns the trial in which pgbench has n connections to the primary, and spreads them over the first accounts.
func (c *postgresCluster) under(n, accounts int) trial {
	return func(_ context.Context, d time.Duration) (float64, error) {
		seconds := int(d.Seconds()) + 1 // it takes whole ones, and spends some of the first on connecting
		report, err := c.run("pgbench", "--no-vacuum", "--protocol=prepared", "--file=withdrawal.sql", "--random-seed=rand",
			fmt.Sprint("--define=accounts=", accounts), fmt.Sprint("--client=", n), fmt.Sprint("--jobs=", runtime.NumCPU()),
			fmt.Sprint("--time=", seconds), c.url)
		if err != nil {
			return 0, err
		}
		rate := pgbenchRate.FindStringSubmatch(report)
		if rate == nil {
			return 0, fmt.Errorf("pgbench reports no rate: %s", report)
		}
		return strconv.ParseFloat(rate[1], 64)
	}
}

// audit requires that the standbys are still there, and that the journal accounts for every cent.
func (c *postgresCluster) audit(accounts int) error {
	const total = "SELECT (SELECT sum(balance) FROM accounts) + (SELECT coalesce(sum(amount), 0) FROM journal)"
	return errors.Join(c.expect(total, fmt.Sprint(int64(accounts)*int64(bank.MaxAmount))), c.checkStandbys())
}

func (c *postgresCluster) close() error {
	for _, server := range c.servers {
		_ = server.Process.Signal(syscall.SIGQUIT) // its immediate shutdown, which takes its children along
		_ = server.Wait()                          // the data is thrown away
	}
	return os.RemoveAll(c.dir)
}
