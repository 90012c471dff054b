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
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"

	"calbank/bank"
	"calbank/internal/drive"
)

const (
	postgresTimeout = 30 * time.Second // for a start

	postgresSchema = `
		CREATE TABLE accounts (id int PRIMARY KEY, balance bigint NOT NULL);
		CREATE TABLE journal (account int, key uuid, amount bigint NOT NULL, balance bigint NOT NULL, PRIMARY KEY (account, key))`
	// postgresWithdrawal is a checked debit and a keyed journal row. pgx prepares it once for each connection.
	postgresWithdrawal = `
		WITH debit AS (UPDATE accounts SET balance = balance - $2 WHERE id = $1 AND balance >= $2 RETURNING balance)
		INSERT INTO journal SELECT $1, $3, $2, balance FROM debit RETURNING balance`
)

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
	admin         *pgx.Conn
	conns         []*pgx.Conn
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
		err = c.audit(ctx, accounts)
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
	if err := errors.Join(os.WriteFile(passwordFile, []byte(password), 0o644), c.leaveRoot()); err != nil {
		return err
	}
	if err := c.run("initdb", "-D", "primary", "-U", "bench", "--pwfile", passwordFile, "--auth", "scram-sha-256", "--no-locale"); err != nil {
		return err
	}
	if err := c.serve("primary", addresses[0], "synchronous_standby_names=ANY 1 (standby1, standby2)", "max_connections=200"); err != nil {
		return err
	}
	if err := eventually(ctx, func() (err error) { c.admin, err = pgx.Connect(ctx, c.url); return err }); err != nil {
		return err
	}
	for i, address := range addresses[1:] {
		name := fmt.Sprint("standby", i+1)
		if err := c.run("pg_basebackup", "-D", name, "-d", c.url, "--write-recovery-conf", "--checkpoint", "fast"); err != nil {
			return err
		}
		if err := c.serve(name, address, "cluster_name="+name, "max_connections=200"); err != nil {
			return err
		}
	}
	if err := eventually(ctx, func() error { return c.checkStandbys(ctx) }); err != nil {
		return err
	}
	_, err = c.admin.Exec(ctx, fmt.Sprintf("%s; INSERT INTO accounts SELECT generate_series(0, %d), %d", postgresSchema, accounts-1, int64(bank.MaxAmount)))
	return err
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
	cmd.Dir, cmd.SysProcAttr = c.dir, &syscall.SysProcAttr{Credential: c.owner}
	return cmd
}

func (c *postgresCluster) run(program string, args ...string) error {
	if out, err := c.command(program, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", program, err, out)
	}
	return nil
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

func (c *postgresCluster) checkStandbys(ctx context.Context) error {
	var n int
	err := c.admin.QueryRow(ctx, "SELECT count(*) FROM pg_stat_replication WHERE state = 'streaming' AND sync_state = 'quorum'").Scan(&n)
	if err == nil && n != members-1 {
		err = fmt.Errorf("%d standbys are synchronous", n)
	}
	return err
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

// under returns the cluster with n clients, each with a connection to the primary, on the first accounts.
func (c *postgresCluster) under(ctx context.Context, n, accounts int) (contender, error) {
	for len(c.conns) < n { // contenders take turns, so they share them
		conn, err := pgx.Connect(ctx, c.url)
		if err != nil {
			return contender{}, err
		}
		c.conns = append(c.conns, conn)
	}
	var under contender
	for k, conn := range c.conns[:n] {
		under.clients = append(under.clients, func() error {
			var key [16]byte
			var balance int64
			rand.Read(key[:])
			return conn.QueryRow(ctx, postgresWithdrawal, k*accounts/n, 1, key).Scan(&balance)
		})
	}
	// Each connection and each background job is a process.
	for _, server := range c.servers {
		pid := server.Process.Pid
		children, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%d/children", pid, pid))
		under.pids = append(under.pids, pid)
		for field := range strings.FieldsSeq(string(children)) {
			child, _ := strconv.Atoi(field)
			under.pids = append(under.pids, child)
		}
	}
	return under, nil
}

// audit requires that the standbys are still there, and that the journal accounts for every cent.
func (c *postgresCluster) audit(ctx context.Context, accounts int) error {
	var total int64
	err := c.admin.QueryRow(ctx, "SELECT (SELECT sum(balance) FROM accounts) + (SELECT coalesce(sum(amount), 0) FROM journal)").Scan(&total)
	if want := int64(accounts) * int64(bank.MaxAmount); err == nil && total != want {
		err = fmt.Errorf("PostgreSQL's books add up to %d, and not %d", total, want)
	}
	return errors.Join(err, c.checkStandbys(ctx))
}

func (c *postgresCluster) close() error {
	for _, server := range c.servers {
		_ = server.Process.Signal(syscall.SIGQUIT) // its immediate shutdown, which takes its children along
		_ = server.Wait()                          // the data is thrown away
	}
	return os.RemoveAll(c.dir)
}
