// SPDX-License-Identifier: GPL-2.0
/*
 * /proc/fs/openafs/afs_ioctl, the door that the stock AFS tools knock on. A pioctl is passed to the
 * daemon unread, with the caller's identity. Only setpag is done here, since it changes credentials.
 */
#include <linux/delay.h>
#include <linux/moduleparam.h>
#include <linux/namei.h>
#include <linux/proc_fs.h>
#include <linux/uaccess.h>

#include "roamfs.h"

#define ROAMFS_AFS_SYSCALL	_IOW('C', 1, void *)
#define ROAMFS_AFS_PIOCTL	20
#define ROAMFS_AFS_SETPAG	21

#define ROAMFS_PAG_PERIOD_MS	100

/* The tools' layouts. */
struct roamfs_afs_syscall {
	unsigned long follow;
	void __user *buffers;
	unsigned long command;
	const char __user *path;
	unsigned long number;
};

struct roamfs_afs_buffers {
	void __user *in;
	void __user *out;
	u16 in_size;
	u16 out_size;
};

static bool pioctl = true;
module_param(pioctl, bool, 0444);
MODULE_PARM_DESC(pioctl, "Offer /proc/fs/openafs/afs_ioctl, unless another client does");

static DEFINE_MUTEX(roamfs_pioctl_lock);
static struct proc_dir_entry *roamfs_pioctl_dir;
static atomic64_t roamfs_last_pag;

/*
 * Whoever has a PAG's number has its tokens, so none may come twice in a boot. Numbers never run
 * ahead of the boot clock: they take 13 years to wrap, and a reloaded module starts above them.
 */
static u64 roamfs_pag_limit(void)
{
	return ktime_to_ms(ktime_get_boottime()) / ROAMFS_PAG_PERIOD_MS;
}

static int roamfs_new_pag(u32 *pag)
{
	s64 last = atomic64_read(&roamfs_last_pag);

	while (last >= roamfs_pag_limit() ||
	       !atomic64_try_cmpxchg(&roamfs_last_pag, &last, last + 1)) {
		if (last >= roamfs_pag_limit() && msleep_interruptible(ROAMFS_PAG_PERIOD_MS))
			return -ERESTARTNOINTR;
		last = atomic64_read(&roamfs_last_pag);
	}
	*pag = last + 1;
	return 0;
}

/*
 * Gives the caller a new session keyring, which children inherit and no one else can join. The
 * PAG's number is the keyring's group, which has no rights to it and which no one may change.
 */
static int roamfs_setpag(void)
{
	const key_perm_t rights = (KEY_POS_ALL & ~KEY_POS_SETATTR) | KEY_USR_VIEW | KEY_USR_READ;
	struct key *keyring;
	struct cred *cred;
	u32 pag;
	int err = roamfs_new_pag(&pag);

	if (err)
		return err;
	cred = prepare_creds();
	if (!cred)
		return -ENOMEM;
	keyring = keyring_alloc(".roamfs_pag", cred->uid, KGIDT_INIT(pag), cred, rights,
				KEY_ALLOC_QUOTA_OVERRUN, NULL, NULL);
	if (IS_ERR(keyring)) {
		abort_creds(cred);
		return PTR_ERR(keyring);
	}
	/* Keep Kerberos tickets and other keys within reach, unless they are nested too deep. */
	if (cred->session_keyring && key_link(keyring, cred->session_keyring))
		pr_debug("a new PAG does not inherit its session's keys\n");
	key_put(cred->session_keyring);
	cred->session_keyring = keyring;
	return commit_creds(cred);
}

static int roamfs_forward(struct roamfs_session *session, u64 id,
			  const struct roamfs_afs_syscall *args)
{
	ROAMFS_CALL(call, ROAMFS_OP_PIOCTL, id);
	struct roamfs_afs_buffers buffers;
	void *input;
	int err;

	if (copy_from_user(&buffers, args->buffers, sizeof(buffers)))
		return -EFAULT;
	if (buffers.in_size > ROAMFS_DATA_MAX)
		return -E2BIG;
	input = memdup_user(buffers.in, buffers.in_size);
	if (IS_ERR(input))
		return PTR_ERR(input);

	call.request.mode = args->command;
	call.request.length = min_t(u32, buffers.out_size, ROAMFS_DATA_MAX);
	call.data = (struct qstr)QSTR_INIT(input, buffers.in_size);
	err = roamfs_upcall(session, &call);
	if (!err && copy_to_user(buffers.out, call.reply.data, call.reply.data_length))
		err = -EFAULT;
	/* Either may hold a token. */
	kfree_sensitive(input);
	kfree_sensitive(call.reply.data);
	return err;
}

static int roamfs_pioctl(const struct roamfs_afs_syscall *args)
{
	struct roamfs_session *session;
	struct inode *inode;
	struct path path;
	int err;

	if (!args->path) {
		session = roamfs_session_default();
		if (!session)
			return -ENOTCONN;
		err = roamfs_forward(session, 0, args);
		roamfs_session_put(session);
		return err;
	}

	err = user_path_at(AT_FDCWD, args->path, args->follow ? LOOKUP_FOLLOW : 0, &path);
	if (err)
		return err;
	inode = d_inode(path.dentry);
	/* The tools take EINVAL to mean "not in AFS". */
	err = -EINVAL;
	if (inode->i_sb->s_magic == ROAMFS_SUPER_MAGIC)
		err = roamfs_forward(ROAMFS_I(inode)->session, inode->i_ino, args);
	path_put(&path);
	return err;
}

static long roamfs_afs_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	struct roamfs_afs_syscall args;

	if (command != ROAMFS_AFS_SYSCALL)
		return -ENOTTY;
	if (copy_from_user(&args, (void __user *)argument, sizeof(args)))
		return -EFAULT;
	switch (args.number) {
	case ROAMFS_AFS_PIOCTL:
		return roamfs_pioctl(&args);
	case ROAMFS_AFS_SETPAG:
		return roamfs_setpag();
	default:
		return -EOPNOTSUPP;
	}
}

static const struct proc_ops roamfs_afs_ioctl_ops = {
	.proc_ioctl	= roamfs_afs_ioctl,
};

/* procfs has no quiet way to ask: making a name that exists is a kernel warning. */
static bool roamfs_path_is_free(void)
{
	struct path path;
	int err = kern_path("/proc/fs/openafs", 0, &path);

	if (!err)
		path_put(&path);
	return err == -ENOENT;
}

/* Takes the path if no one has it. Tried again for each daemon: the other client may have left. */
void roamfs_pioctl_claim(void)
{
	mutex_lock(&roamfs_pioctl_lock);
	if (!pioctl || roamfs_pioctl_dir)
		goto out;
	if (!roamfs_path_is_free()) {
		pr_notice("another AFS client holds /proc/fs/openafs, so its tools will reach that one\n");
		goto out;
	}
	roamfs_pioctl_dir = proc_mkdir("fs/openafs", NULL);
	if (roamfs_pioctl_dir &&
	    !proc_create("afs_ioctl", 0666, roamfs_pioctl_dir, &roamfs_afs_ioctl_ops)) {
		proc_remove(roamfs_pioctl_dir);
		roamfs_pioctl_dir = NULL;
	}
out:
	mutex_unlock(&roamfs_pioctl_lock);
}

void __init roamfs_pioctl_init(void)
{
	atomic64_set(&roamfs_last_pag, roamfs_pag_limit());
	roamfs_pioctl_claim();
}

void roamfs_pioctl_exit(void)
{
	proc_remove(roamfs_pioctl_dir);
}
